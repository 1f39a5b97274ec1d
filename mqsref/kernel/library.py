"""Loads the compiled library, and refuses one whose arithmetic is wrong."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from mqsref.errors import RefusedError
from mqsref.inputs.machine import OPENMP_PLACEMENT
from mqsref.notes import Kind

__all__ = ["HAS_OPENMP", "ffi", "lib"]

# The kernel makes sure of its threads before OpenMP starts them, with stacks of the usual size.
_STACK_SIZES = ("OMP_STACKSIZE", "GOMP_STACKSIZE", "KMP_STACKSIZE")

# By default an idle thread of GCC's OpenMP spins for milliseconds. That is longer than most of our
# loops, and holds up the thread that it waits for whenever the two share a core.
_SHORT_SPIN = {"GOMP_SPINCOUNT": "2000"}


@contextmanager
def _openmp_environment() -> Iterator[None]:
    """The OpenMP runtime reads its variables once, when it is loaded."""
    hidden = {x: os.environ.pop(x) for x in (*OPENMP_PLACEMENT, *_STACK_SIZES) if x in os.environ}
    has_own_policy = any(name in os.environ for name in ("OMP_WAIT_POLICY", *_SHORT_SPIN))
    added = {} if has_own_policy else _SHORT_SPIN
    os.environ.update(added)
    try:
        yield
    finally:
        os.environ.update(hidden)
        for name in added:
            del os.environ[name]


try:
    with _openmp_environment():
        from mqsref.kernel._native import ffi, lib

        HAS_OPENMP = bool(lib.mqs_has_openmp())
except ImportError as error:
    raise RefusedError(
        f"the C kernel in {os.path.dirname(__file__)} is not built or does not load "
        f"({error}): in a checkout run make, or leave the checkout to use an installed copy",
        kind=Kind.MACHINE,
    ) from None

if not lib.mqs_has_exact_arithmetic():
    raise RefusedError(
        "the C kernel was compiled with fast math, and would give wrong numbers: it needs exact "
        "IEEE arithmetic, so build it again with gcc or clang, and with no such flag",
        kind=Kind.MACHINE,
    )
