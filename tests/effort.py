"""Whether the costly tests run all their cases, as under `make stress`, or a few."""

import pytest
from hypothesis import settings

IS_THOROUGH = settings().max_examples > 1000

costly = pytest.mark.skipif(not IS_THOROUGH, reason="only make stress has the time")


def first(count, cases):
    """So many of them, or under `make stress` all."""
    return list(cases)[: None if IS_THOROUGH else count]


# few(n) runs a seeded choice of n of a test's cases, or under `make stress` all: see conftest.py.
few = pytest.mark.few
