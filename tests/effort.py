"""Whether the costly tests run all their cases, as under `make stress`, or a few."""

from hypothesis import settings

IS_THOROUGH = settings().max_examples > 1000
