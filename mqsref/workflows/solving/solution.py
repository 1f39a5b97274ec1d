"""`solve`: scans the range, narrows the lowest crossing, and says what it met on the way."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Any

from mqsref.api.choice import candidates
from mqsref.api.common import warn_of
from mqsref.api.indicators import result_of
from mqsref.display import Display, Displayed
from mqsref.errors import RefusedError
from mqsref.inputs.numbers import (
    Number,
    decimal_text,
    json_number,
    simplest,
    to_decimal,
    wide_context,
)
from mqsref.inputs.options import Numbers, Progress, how_from, listed
from mqsref.inputs.setup import format_version_of
from mqsref.notes import Kind, Note
from mqsref.progress import or_notebook_bar
from mqsref.quantities import DETECTOR_LISTS
from mqsref.results import Result, rounded_values
from mqsref.version import __version__
from mqsref.wording import value_text
from mqsref.workflows.solving.problem import Problem, target_from
from mqsref.workflows.solving.search import Bracket, Gap, Search
from mqsref.workflows.solving.unknown import Unknown, option_named

Value = int | float | Decimal


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(Displayed):
    """The `quantity` crosses the `target` within the `bracket`, and `results` has a run at each end
    of it. `value` is the upper end for a whole-number option, and else the end that is nearer the
    target. Such a number is a Decimal only if a float cannot hold it."""

    option: str
    quantity: str  # as `Result.items` names it
    target: Value
    value: Value
    bracket: tuple[Value, Value]
    results: tuple[Result[Any], Result[Any]]
    evaluations: int
    notes: tuple[str, ...]
    version: str = __version__

    def _display(self) -> Display:
        rows = [
            (value_text(end), rounded_values(result)[self.quantity])
            for end, result in zip(self.bracket, self.results, strict=True)
        ]
        heading = (
            f"{self.option} = {value_text(self.value)} meets "
            f"{self.quantity} = {value_text(self.target)}"
        )
        return Display(heading, rows, [self.option, self.quantity], self.notes)

    def to_dict(self) -> dict[str, Any]:
        """What `mqsref solve --json` prints."""
        low, high, value, target = (
            json_number(Decimal(str(x))) for x in (*self.bracket, self.value, self.target)
        )
        changed = {
            "target": target,
            "value": value,
            "bracket": [low, high],
            "results": [result.to_dict() for result in self.results],
            "notes": list(self.notes),
        }
        version = format_version_of(result.setup for result in self.results)
        return {"format_version": version, **vars(self), **changed}


def solve(
    option: str,
    target: Mapping[str, Number] | str,
    between: Sequence[Number] | str | None = None,
    *,
    resolutions: Numbers = None,
    blur: str = "normalised",
    margins: Numbers = None,
    clicks: Numbers = None,
    tol: Number | None = None,
    method: str = "auto",
    digits: Number | None = None,
    threads: Number | None = None,
    progress: Progress | None = None,
    **setup: Any,
) -> Solution:
    """The value of one option at which one quantity meets a target.

    >>> target = {"success_probability": 0.01}
    >>> mqsref.solve("threshold", target, g=4.4, tap=0.1, preselect="difference").value
    1780

    The question:
        option: A numeric option of `Setup`, or "resolution", "margin" or "click".
        target: One quantity with its value. With a detector, it is that detector's if it has one.
        between: Where to look, as a pair or as text such as "0:0.5". Left out, it is the
            option's whole range, or 0 to 90 for the angle.
        **setup: The other options, as for `Setup`.

    The detectors:
        resolutions, blur, margins, clicks: As for `run`, but one detector at most.

    Precision and speed:
        tol, method, digits, threads, progress: As for `run`.

    Of several crossings this gives the lowest, and warns. With none, it raises RefusedError.
    """
    with or_notebook_bar(progress, "solve") as shown:
        how = how_from(tol=tol, method=method, digits=digits, threads=threads, progress=shown)
        candidates(how)  # refuses `digits` beside a `method`
        unknown = Unknown(option_named(option)).with_digits(how.digits)
        given = {name: value for name, value in setup.items() if value is not None}
        settings = map(listed, (resolutions, margins, clicks))
        detectors = dict(zip(DETECTOR_LISTS, settings, strict=True))
        return _solved(Problem(unknown, *target_from(target), given, detectors, blur, how), between)


def _solved(problem: Problem, between: object) -> Solution:
    unknown, blur = problem.unknown, problem.blur
    with localcontext(wide_context(unknown.digits + 120)):
        search = Search(unknown, problem.gap_at)
        if not (crossings := search.scan(unknown.scan(between, problem.ordinary_setup))):
            raise RefusedError(_what_was_seen(problem), kind=Kind.UNDEFINED)
        ends = search.narrowed(*crossings[0])
        gaps = [search.gaps[x] for x in ends]
        is_upper = unknown.is_whole or abs(gaps[1].size) < abs(gaps[0].size)
        cautions = _of_crossings(problem, crossings) + _of_bracket(problem, ends, gaps)
        if all(gap.is_near for gap in search.gaps.values()):
            text = f"{problem.name} meets the target at every `{unknown.name}` that was tried"
            cautions = [Note(Kind.MISLEADING, text)]
    found = [problem.evaluation_at(x) for x in ends]
    low, high = (result_of(*problem.at(x), blur, own) for x, own in zip(ends, found, strict=True))
    of_runs = [x for x in found[is_upper].notes if x.kind in (Kind.MISLEADING, Kind.TOLERANCE)]
    warn_of(cautions + [x for x in of_runs if x.kind == Kind.TOLERANCE or not x.values])
    first, last = (simplest(to_decimal(x) or Decimal(0)) for x in ends)
    return Solution(
        option=unknown.name,
        quantity=str(problem.name),
        target=simplest(problem.target),
        value=last if is_upper else first,
        bracket=(first, last),
        results=(low, high),
        evaluations=problem.evaluations,
        notes=tuple(map(str, cautions + _of_missing_values(problem, ends[1]) + of_runs)),
    )


def _text(x: Decimal) -> str:
    number = to_decimal(x) or Decimal(0)
    return f"{number.normalize():e}".replace("+", "") if number >= 10**7 else decimal_text(number)


def _what_was_seen(problem: Problem) -> str:
    name, seen = problem.unknown.name, problem.values
    values = [f"{float(seen[x]):.6g} at {_text(x)}" for x in sorted(seen) if seen[x] is not None]
    if not values:
        reason = problem.reasons[sorted(problem.reasons)[len(problem.reasons) // 2]]
        return f"no `{name}` that was tried gives {problem.name}: {reason}"
    if lacking := len({*seen, *problem.reasons}) - len(values):
        values.append(f"and has no value at {lacking} more")
    return (
        f"{problem.name} does not cross {_text(problem.target)} among the values of `{name}` that "
        f"were tried: it is {', '.join(values)}. A narrow peak needs `between`"
    )


def _of_crossings(problem: Problem, crossings: list[Bracket]) -> list[Note]:
    others = ", ".join(f"{_text(low)}:{_text(high)}" for low, high in crossings[1:])
    text = (
        f"{problem.name} crosses the target {len(crossings)} times or more, and this is the "
        f"lowest: for the others, give `between` {others}"
    )
    return [Note(Kind.MISLEADING, text)] if others else []


def _of_bracket(problem: Problem, ends: Bracket, gaps: list[Gap]) -> list[Note]:
    (low, high), name, texts = ends, problem.unknown.name, []
    if any(low < x < high for x in problem.reasons):
        texts.append(f"{problem.name} has no value within this bracket, so it is no narrower")
    elif problem.unknown.is_whole:
        for x, gap in zip(ends, gaps, strict=True):
            if abs(gap.size) < gap.error:
                texts.append(
                    f"at a `{name}` of {x}, {problem.name} is within its estimate of the target: "
                    "ask for more `digits` to tell on which side it lies"
                )
    elif not all(gap.is_near for gap in gaps):
        before, after = (float(problem.values[x] or 0) for x in ends)
        is_steep = abs(after - before) > 1e-7 * max(abs(before), abs(after))
        if is_steep or (name == "resolution" and int(low) != int(high)):
            texts.append(
                f"{problem.name} jumps over the target, from {before:.12g} to {after:.12g}, "
                f"at a `{name}` of {_text(high)}"
            )
    return [Note(Kind.MISLEADING, text) for text in dict.fromkeys(texts)]


def _of_missing_values(problem: Problem, end: Decimal) -> list[Note]:
    """Only those under the bracket could hide a lower crossing."""
    if not (passed := sorted(x for x in problem.reasons if x < end)):
        return []
    where = f"`{problem.unknown.name}` {', '.join(map(_text, passed))}"
    return [Note(Kind.PASSED_OVER, f"stepped over {where}: {problem.reasons[passed[-1]]}")]
