"""Simulated shots of the apparatus. They use none of the sums of the three methods."""
