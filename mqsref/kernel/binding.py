"""Calls into the compiled library that can be watched and stopped."""

import math
import sys
import threading
import warnings
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from mqsref.errors import MqsrefWarning, RefusedError
from mqsref.inputs.machine import has_address_space, usable_cores
from mqsref.inputs.numbers import wide_context
from mqsref.inputs.options import How
from mqsref.inputs.setup import Setup, m_of
from mqsref.kernel.apparatus import losses_of, noise_of, product_weights
from mqsref.kernel.library import HAS_OPENMP, ffi, lib
from mqsref.notes import NO_OPENMP, Kind

__all__ = ["ffi", "lib"]  # besides what is defined here

ROUNDOFF = 2.0**-53

# Caps the width of the vector loops, in doubles, so that tests can run the narrower ones.
WIDEST_VECTOR = 0

# Moves the adaptive method's nodes, so that `make stress` gets a second opinion on its sums.
OTHER_NODES = False

_ZERO_EXPONENT = -(2**60)
_POLL_SECONDS = 0.1
_THREAD_BYTES = 12e6
_NO_MEMORY = "there is not enough memory for this"
TOO_MANY_COUNTS = "this needs tables of more than 2e7 photon counts, where the tiles method ends"
_FILTERS = {
    "none": lib.MQS_KEEP_ALL,
    "sum": lib.MQS_KEEP_SUM,
    "difference": lib.MQS_KEEP_DIFFERENCE,
}


def to_xdouble(value: Fraction) -> tuple[float, float, int]:
    """The mqs_xdouble nearest to a value that is not negative."""
    if value == 0:
        return 0.0, 0.0, _ZERO_EXPONENT
    guess = value.numerator.bit_length() - value.denominator.bit_length()
    exponent = guess + math.frexp(value / Fraction(2) ** guess)[1] - 1
    digits = value / Fraction(2) ** exponent
    return float(digits), float(digits - Fraction(float(digits))), exponent


def to_float(value: Any) -> float | None:
    """None if an mqs_xdouble is too small for a double to hold all its digits."""
    if value.high == 0:
        return 0.0
    number = math.ldexp(value.high, max(value.exponent, -2000))
    return number if abs(number) >= sys.float_info.min else None


def to_decimal(high: float, low: float, exponent: int) -> Decimal:
    """The parts of an mqs_xdouble, to 30 digits."""
    if high == 0:
        return Decimal(0)
    context = wide_context(35)
    digits = context.add(Decimal.from_float(high), Decimal.from_float(low))
    return wide_context(30).multiply(digits, context.power(2, exponent))


@lru_cache(maxsize=8)
def c_setup(setup: Setup) -> Any:
    """One run asks for it a dozen times, and the kernel only reads it."""
    source = to_xdouble(m_of(setup)), list(map(to_xdouble, product_weights(setup)))
    losses = [(to_xdouble(chance), to_xdouble(1 - chance)) for chance in losses_of(setup)]
    rule = _FILTERS[setup.preselect], setup.threshold
    return ffi.new("mqs_setup *", [*source, *losses, *rule, to_xdouble(noise_of(setup))])


def _start(worker: threading.Thread) -> None:
    # Python would wait for ever for a thread that dies at birth.
    if not has_address_space(_THREAD_BYTES):
        raise RefusedError(_NO_MEMORY, kind=Kind.MACHINE)
    try:
        worker.start()
    except RuntimeError:
        cause = f"{_NO_MEMORY}, or the system allows no more threads"
        raise RefusedError(cause, kind=Kind.MACHINE) from None


def call(
    function: Any,
    *arguments: Any,
    how: How,
    beyond_reach: str = TOO_MANY_COUNTS,
    tables: Any = ffi.NULL,
) -> None:
    """Runs a kernel function, whose last argument is its task.

    It gets a thread of its own. That leaves this one free to report progress and to take Ctrl-C.
    It also ends OpenMP's team with the call; one left on the caller's thread would hang the first
    call in a forked child.
    """
    if how.are_threads_asked and how.threads > 1 and not HAS_OPENMP:
        warnings.warn(NO_OPENMP, MqsrefWarning, stacklevel=1)  # from one place, and so only once
    threads = min(how.threads, max(usable_cores(), 16))  # more would only take memory
    task = ffi.new("mqs_task *", [threads, WIDEST_VECTOR, OTHER_NODES, tables])
    statuses: list[int] = []
    finished = threading.Event()

    def work() -> None:
        try:
            statuses.append(function(*arguments, task))
        finally:
            finished.set()

    worker = threading.Thread(target=work, name="mqsref kernel")
    try:
        _start(worker)
        while not finished.wait(_POLL_SECONDS):
            if how.progress is not None:
                within_loop = task.done / max(task.total, 1)
                start, end = task.from_fraction, task.to_fraction
                how.progress(min(1.0, start + (end - start) * within_loop))
    finally:
        task.stop = 1
        if worker.is_alive():
            worker.join()

    if statuses == [lib.MQS_NO_MEMORY]:
        remedy = ": try fewer `threads`" if threads > 1 else ""
        raise RefusedError(_NO_MEMORY + remedy, kind=Kind.MACHINE)
    if statuses == [lib.MQS_NO_THREAD]:
        raise RefusedError(
            "the system allows no more threads: try fewer `threads`", kind=Kind.MACHINE
        )
    if statuses == [lib.MQS_BEYOND_REACH]:
        raise RefusedError(beyond_reach)
    if statuses == [lib.MQS_TOO_MUCH_ROUNDING]:
        raise RefusedError(
            "this `tol` is out of reach here, since rounding alone takes more: "
            "loosen it, or ask for more `digits`",
            kind=Kind.TOLERANCE,
        )
    if statuses != [lib.MQS_OK]:
        raise RuntimeError(f"the kernel rejected checked input, with status {statuses}")
