"""Holds the checkout to the bits and the speed of an earlier commit: `make same-bits`."""
