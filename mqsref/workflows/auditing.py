"""`audit`: the kernel's numbers and estimates, held against the reference."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise
from typing import Any

from mqsref.api.common import warn_of
from mqsref.api.indicators import Asked, Evaluation, asked_from, evaluate
from mqsref.api.queries import ARITHMETIC, Paths
from mqsref.display import Display, Displayed, Table
from mqsref.errors import RefusedError
from mqsref.estimates import Estimate, missing, null_notes, refused
from mqsref.inputs.numbers import Number, whole, wide_context
from mqsref.inputs.options import (
    How,
    Numbers,
    Progress,
    blurs_from,
    detectors_of,
    how_from,
    read_outs_from,
)
from mqsref.inputs.setup import Setup, checked_setup, format_version_of
from mqsref.notes import Kind, ValueName, spelled
from mqsref.progress import or_notebook_bar
from mqsref.quantities import QUANTITIES, USUAL, error_scale
from mqsref.results import json_value
from mqsref.version import __version__
from mqsref.wording import bound_text, value_text
from mqsref.workflows.audit_samples import Sample, samples

# Enough to measure the error of a double to three digits.
FEWEST_DIGITS = 20

# Where digits are costly, the reference goes only so far past the kernel's finest estimate.
_DIGITS_PAST_ESTIMATE = 3

# Unless `digits` asks for all, a blur or noise may take about a minute and a sample some seconds.
BLUR_OPERATIONS = 2.4e8
SAMPLE_OPERATIONS = 3e7

_NO_VALUE = "the kernel gives no value"


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """`error` is the true one and `estimate` the kernel's, both in the quantity's measure."""

    name: str
    kernel: float | Decimal
    reference: Decimal
    error: float
    estimate: float
    held: bool


@dataclass(frozen=True, kw_only=True, repr=False)
class Audit(Displayed):
    """`coverage` lists under "whole" the values of `run` that were recomputed, under "sampled"
    the kinds of samples, and under "not_covered" the rest, with the reasons. `unchecked` names
    the values that the kernel gave and the reference did not."""

    setup: Setup
    seed: int
    digits: int
    method: str
    quantities: tuple[Comparison, ...]
    coverage: dict[str, list[str]]
    unchecked: tuple[str, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of 0.1.0 names the unchecked values only in its text."""
        entries = (line.partition(": ") for line in state["coverage"]["not_covered"])
        of_run = (names for names, _, why in entries if "(" not in names and why != _NO_VALUE)
        unchecked = tuple(name for names in of_run for name in names.split(", "))
        vars(self).update({"unchecked": unchecked} | state)

    @property
    def complete(self) -> bool:
        """Whether every value of `run` was recomputed."""
        return not self.unchecked

    @property
    def held(self) -> bool:
        return all(comparison.held for comparison in self.quantities)

    def _display(self) -> Display:
        failures_first = sorted(self.quantities, key=lambda comparison: comparison.held)
        notes = [f"not covered: {line}" for line in self.coverage["not_covered"]]
        return Display(f"Audit of {self.setup}: {tally_of(self)}", *table_of(failures_first), notes)

    def to_dict(self) -> dict[str, Any]:
        """What `mqsref audit --json` prints."""
        quantities = [
            {name: json_value(value) for name, value in vars(comparison).items()}
            for comparison in self.quantities
        ]
        changed = {
            "setup": self.setup.to_dict(),
            "quantities": quantities,
            "unchecked": list(self.unchecked),
            "held": self.held,
            "complete": self.complete,
        }
        return {
            "format_version": format_version_of([self.setup]),
            **vars(self),
            **changed,
            "version": __version__,
        }


def tally_of(found: Audit) -> str:
    failed = sum(not comparison.held for comparison in found.quantities)
    return (
        f"{len(found.quantities) - failed} estimates held, {failed} did not. "
        f"{len(found.unchecked)} values of run were not checked"
    )


def table_of(comparisons: Iterable[Comparison]) -> Table:
    rows: list[Sequence[object]] = [
        (
            *(x.name, value_text(x.kernel), value_text(x.reference)),
            *(bound_text(x.error), bound_text(x.estimate), "yes" if x.held else "NO"),
        )
        for x in comparisons
    ]
    return rows, ["quantity", "kernel", "reference", "true error", "estimate", "held"]


def audit(
    setup: Setup,
    *,
    resolutions: Numbers = (),
    blur: str = "normalised",
    margins: Numbers = (),
    clicks: Numbers = (),
    quantities: str | Iterable[str] | None = None,
    tol: Number | None = None,
    method: str = "auto",
    digits: Number | None = None,
    threads: Number | None = None,
    seed: Number = 0,
    progress: Progress | None = None,
) -> Audit:
    """Measures the true error of each value of `run`, against the MPFR reference.

    >>> found = mqsref.audit(mqsref.Setup(m=0.5, preselect="sum", threshold=2, loss=0.1))
    >>> found.held, found.complete
    (True, True)

    What to compute:
        setup, quantities: As for `run`. Terms, series and cells are sampled too, unless
            `quantities` leaves out one of the usual ones.
        seed: Chooses those samples.

    The detectors:
        resolutions, blur, margins, clicks: As for `run`.

    Precision and speed:
        tol, method: For the kernel, as for `run`.
        digits: The least number for the reference. Left out, a blur or noise that would take it
            over about a minute stays unchecked.
        threads, progress: As for `run`. In a notebook, a bar shows the progress by default.
    """
    blurs, read_outs = blurs_from(resolutions, blur), read_outs_from(margins, clicks)
    asked = asked_from(blurs, read_outs, quantities)
    with or_notebook_bar(progress, "audit") as shown:
        how = how_from(tol=tol, method=method, digits=digits, threads=threads, progress=shown)
        return _audited(checked_setup(setup), asked, how, whole("seed", seed, 0, 10**20))


def _audited(setup: Setup, asked: Asked, how: How, seed: int) -> Audit:
    places = max(how.digits or 0, FEWEST_DIGITS)

    of_kernel = replace(how, digits=None)
    first, second, third = (of_kernel.within(*part) for part in pairwise((0, 0.1, 0.9, 1)))
    result = evaluate(setup, asked, first, warn_of)

    is_limited = how.digits is None
    of_reference = How(
        digits=places,
        threads=how.threads,
        progress=second.progress,
        most_operations=BLUR_OPERATIONS if is_limited else None,
        fewest_digits=max(how.digits or 0, _digits_needed(result)),
    )
    try:
        truths = evaluate(setup, asked, of_reference).estimates
    except RefusedError as error:
        truths = dict.fromkeys(result.estimates, refused(error))
    whole_values, left = _compare_values(result, truths)
    given = (name for name, own in result.estimates.items() if own.error is not None)
    unchecked = tuple(str(name) for name in given if truths[name].value is None)

    limit = SAMPLE_OPERATIONS if is_limited else None
    paths = Paths(replace(of_kernel, method=result.method, progress=None, most_operations=limit))
    is_whole = set(USUAL) <= set(asked.quantities)
    chosen = samples(setup, result, detectors_of(asked.blurs)[1:], seed) if is_whole else []
    sampled, kinds, unsampled = _compare_samples(chosen, paths, places, third.progress)
    return Audit(
        setup=setup,
        seed=seed,
        digits=places,
        method=result.method,
        quantities=(*whole_values, *sampled),
        coverage={
            "whole": [comparison.name for comparison in whole_values],
            "sampled": kinds,
            "not_covered": left + unsampled,
        },
        unchecked=unchecked,
    )


def _digits_needed(result: Evaluation) -> int:
    of_plane = (
        x.error
        for name, x in result.estimates.items()
        if QUANTITIES[name.quantity].family in ("plane", "bell")
    )
    finest = min(filter(None, of_plane), default=1e-10)
    return min(math.ceil(-math.log10(min(finest, 1e-10))) + _DIGITS_PAST_ESTIMATE, FEWEST_DIGITS)


def _compared(
    name: str, quantity: str, kernel: Decimal, estimate: float, truth: Decimal
) -> Comparison:
    gap = ARITHMETIC.subtract(kernel, truth).copy_abs()
    # Any value but 0 is wholly wrong for a quantity that is 0.
    scale = error_scale(QUANTITIES[quantity].measure, truth.copy_abs()) or gap
    error = min(float(ARITHMETIC.divide(gap, scale)), 1e300) if gap else 0.0
    fits = kernel == 0 or 1e-300 < abs(float(kernel)) < 1e300
    return Comparison(
        name=name,
        kernel=float(kernel) if fits else wide_context(17).plus(kernel),
        reference=truth,
        error=error,
        estimate=estimate,
        held=error <= estimate,
    )


def _compare_values(
    result: Evaluation, truths: Mapping[ValueName, Estimate]
) -> tuple[list[Comparison], list[str]]:
    compared, left = [], {}
    for name, (value, estimate, _) in result.estimates.items():
        if estimate is None:
            left[name] = missing(Kind.UNDEFINED, _NO_VALUE)
        elif (truth := truths[name].value) is None:
            left[name] = truths[name]
        else:
            compared.append(
                _compared(str(name), name.quantity, Decimal(repr(value)), estimate, truth)
            )
    return compared, _reasons(left)


def _compare_samples(
    chosen: Sequence[Sample], paths: Paths, digits: int, progress: Progress | None
) -> tuple[list[Comparison], list[str], list[str]]:
    compared, left, kinds = [], {}, Counter[str]()
    reasons: dict[object, Estimate] = {}
    for done, sample in enumerate(chosen):
        if progress is not None:
            progress(done / len(chosen))
        try:
            compared.append(_compare_sample(sample, paths, digits))
            kinds[sample.group] += 1
        except RefusedError as error:
            # Refusals of the same work differ only in its size, and are given once.
            same = (error.kind, error.subject) if error.subject else str(error)
            left[ValueName(sample.name)] = reasons.setdefault(same, refused(error))
    return compared, [f"{group} ({count})" for group, count in kinds.items()], _reasons(left)


def _compare_sample(sample: Sample, paths: Paths, digits: int) -> Comparison:
    truth, found = paths.reference(sample.query, digits), paths.kernel(sample.query)
    if found.value == 0 and truth.value > 0 and truth.value <= found.error:
        raise RefusedError("it is under the kernel's floor", kind=Kind.UNDERFLOW)
    estimate = float(ARITHMETIC.divide(found.error, found.value)) if found.value else 0.0
    return _compared(sample.name, sample.query.name, found.value, estimate, truth.value)


def _reasons(left: Mapping[ValueName, Estimate]) -> list[str]:
    return [spelled(note._replace(lead="")) for note in null_notes(left)]
