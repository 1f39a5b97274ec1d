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


@contextmanager
def _hidden(*variables: str) -> Iterator[None]:
    values = {name: os.environ.pop(name) for name in variables if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(values)


try:
    with _hidden(*OPENMP_PLACEMENT, *_STACK_SIZES):  # the OpenMP runtime reads them once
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
