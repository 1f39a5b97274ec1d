"""The detectors, and how a result is to be computed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from mqsref.errors import InputError
from mqsref.inputs.fields import LARGEST_THRESHOLD, WIDEST_SMEARING
from mqsref.inputs.machine import threads_in_environment, usable_cores
from mqsref.inputs.numbers import Number, entries_of, exact, one_of, rejection, to_decimal, whole

Progress = Callable[[float], object]
Numbers = Number | Iterable[Number] | None

DEFAULT_TOLERANCE = 1e-12
MOST_DIGITS = 1000
METHODS = ("auto", "tiles", "adaptive")
READ_OUTS = ("margin", "click")

_NO_END = 2**62


@dataclass(frozen=True)
class Blur:
    resolution: Decimal = Decimal(0)  # 3 sigma
    printed: bool = False

    kind = "resolution"

    @property
    def setting(self) -> Decimal:
        return self.resolution

    @property
    def half_width(self) -> int:
        return int(self.resolution)

    @property
    def effective(self) -> "Blur":
        """A resolution under 1 blurs nothing."""
        return self if self.half_width else IDEAL


IDEAL = Blur()


@dataclass(frozen=True)
class ReadOut:
    """A selection on the detected counts. P+ is the probability of the cells with
    k - l >= offset, k >= lowest_k and l < l_end, and P- that of their transposes."""

    kind: str  # one of READ_OUTS
    count: int

    @property
    def setting(self) -> int:
        return self.count

    @property
    def wedge(self) -> tuple[int, int, int]:
        """(offset, lowest_k, l_end)"""
        if self.kind == "margin":
            return self.count, -_NO_END, _NO_END
        return 1, self.count, self.count


Detector = Blur | ReadOut


def detectors_of(blurs: Iterable[Blur]) -> list[Blur]:
    """The ideal detector and each different blur, the narrowest first."""
    return sorted({IDEAL, *(blur.effective for blur in blurs)}, key=lambda blur: blur.resolution)


def listed(numbers: Numbers) -> list[Any]:
    """Of one number, of several, or of None."""
    if numbers is None or isinstance(numbers, str | bytes):
        return [] if numbers is None else [numbers]
    try:
        return list(entries_of(numbers))
    except TypeError:
        return [numbers]


def read_outs_from(margins: Numbers, clicks: Numbers) -> tuple[ReadOut, ...]:
    return tuple(
        ReadOut(kind, whole(kind, count, 1, LARGEST_THRESHOLD))
        for kind, counts in zip(READ_OUTS, (margins, clicks), strict=True)
        for count in listed(counts)
    )


def blur_name(blur: object) -> str:
    american = isinstance(blur, str) and blur.lower() == "normalized"
    return "normalised" if american else one_of("blur", blur, ("normalised", "printed"))


def blurs_from(resolutions: Numbers, blur: object) -> tuple[Blur, ...]:
    printed = blur_name(blur) == "printed"
    accepts = (
        "a number from 1 to 1e13 with `blur` printed" if printed else "a number from 0 to 1e13"
    )
    return tuple(
        Blur(exact("resolution", resolution, accepts, int(printed), WIDEST_SMEARING), printed)
        for resolution in listed(resolutions)
    )


def one_blur(resolution: Number | None, blur: object) -> Blur:
    (found,) = blurs_from([] if resolution is None else [resolution], blur) or (IDEAL,)
    return found


def require_no_blur_with_noise(noise: Decimal, blurs: Iterable[Blur]) -> None:
    if noise and any(blur.resolution for blur in blurs):
        raise InputError(
            "`noise` and `resolution` are two models of the detector's error: give only one",
            subject="noise",
        )


@dataclass(frozen=True)
class How:
    tolerance: float = DEFAULT_TOLERANCE
    binding: bool = False  # whether a miss of the tolerance is a refusal, rather than a warning
    method: str = "auto"
    digits: int | None = None  # selects the reference
    threads: int = 1
    progress: Progress | None = None
    most_operations: float | None = None  # of the reference, if less than its whole reach
    are_threads_asked: bool = False  # rather than the default
    # That will do for a plane by Fourier sums, if under `digits`. If it is given, a small indicator
    # also needs only the places of a large one.
    fewest_digits: int | None = None

    def within(self, start: float, end: float) -> "How":
        """For a part of the work, whose progress goes from one fraction of the whole to another."""
        whole = self.progress
        return replace(self, progress=whole and (lambda part: whole(start + (end - start) * part)))


def how_from(
    *,
    tol: Number | None = None,
    method: str = "auto",
    digits: Number | None = None,
    threads: Number | None = None,
    progress: Progress | None = None,
) -> How:
    asked = threads_in_environment() if threads is None else whole("threads", threads, 1, 10**6)
    return How(
        tolerance=DEFAULT_TOLERANCE if tol is None else _tolerance(tol),
        binding=tol is not None,
        method=one_of("method", method, METHODS),
        digits=None if digits is None else whole("digits", digits, 1, MOST_DIGITS),
        threads=asked or usable_cores(),
        are_threads_asked=asked is not None,
        progress=checked_progress(progress),
    )


def checked_progress(progress: Progress | None) -> Progress | None:
    if progress is not None and not callable(progress):
        raise rejection("progress", "a function of the fraction done", progress)
    return progress


def _tolerance(tol: Number) -> float:
    accepts = "a number from 1e-14 to 1"
    number = to_decimal(tol)
    if number is not None and number > 0 and float(number) < 1e-14:
        raise InputError(
            f"`tol` must be {accepts}, since doubles hold no more: use `digits` instead"
        )
    return float(exact("tol", tol, accepts, "9e-15", 1))  # a binary 1e-14 is just under that
