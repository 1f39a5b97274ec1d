"""One case against its second opinion."""

import math
import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import mqsref
from mqsref import MqsrefWarning, RefusedError
from mqsref.api.grids import CELL_TOLERANCE
from mqsref.api.indicators import Asked, Evaluation, evaluate
from mqsref.inputs.options import DEFAULT_TOLERANCE, blurs_from, how_from, read_outs_from
from mqsref.inputs.setup import m_of
from mqsref.kernel import binding
from mqsref.kernel.routines import highest_counts
from mqsref.notes import Kind, ValueName
from mqsref.quantities import OF_RUN, QUANTITIES, error_scale, names_in
from validation.stress import identities
from validation.stress.cases import Case

# The nulls that the model provides for: what is 0, or too small for a double. The fidelity has
# a reach of its own.
_EXCUSED = (Kind.UNDERFLOW, Kind.UNDEFINED)

# Past these counts a histogram would take most of the time of tiles.
_HISTOGRAM_COUNTS = 3000


class _NotFiniteError(Exception):
    pass


@dataclass
class Verdict:
    """A fault is a wrong number, a crash or a hang. A miss is an honest failure to deliver."""

    comparisons: int = 0
    closest: float = 0.0  # the largest error, over what the estimates allow
    closest_name: str = ""
    faults: list[str] = field(default_factory=list)
    misses: list[str] = field(default_factory=list)
    seconds: float = 0.0
    errors: dict[str, float] = field(default_factory=dict)  # the largest of each kind, in an audit

    def hold(self, name: str, error: float, allowed: float) -> None:
        self.comparisons += 1
        if not error <= allowed:
            self.faults.append(f"{name} errs by {error:.3g}, and the estimate is {allowed:.3g}")
        elif error > self.closest * allowed:
            self.closest, self.closest_name = error / allowed, name


def verdict_on(case: Case) -> Verdict:
    verdict = Verdict()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MqsrefWarning)  # the estimates say the same
        try:
            _TRIALS[case.group](case, verdict)
        except _NotFiniteError as error:
            verdict.faults.append(str(error))
        except RefusedError as error:
            if highest_counts(case.setup)[0] < 2**53:
                verdict.misses.append(f"refused: {error}")
    return verdict


def _error(name: ValueName, value: float, truth: float | Fraction) -> float:
    scale = error_scale(QUANTITIES[name.quantity].measure, abs(Fraction(truth)))
    gap = abs(Fraction(value) - Fraction(truth))
    return float(gap / (scale or abs(Fraction(value)))) if gap else 0.0


def _aim(case: Case, name: ValueName) -> float:
    wide = name.detector == "blurred[0]" and float(case.options["resolutions"][0]) > 150
    may_settle = wide and case.setup.threshold > 0 and m_of(case.setup) > 10**4
    return float(case.options.get("tol", 1e-8 if may_settle else DEFAULT_TOLERANCE))


def _run(case: Case, verdict: Verdict, method: str) -> Evaluation:
    options = case.options
    blurs = blurs_from(options.get("resolutions", ()), options.get("blur", "normalised"))
    read_outs = read_outs_from(options.get("margins", ()), options.get("clicks", ()))
    result = evaluate(
        case.setup,
        Asked(blurs, read_outs, OF_RUN),
        how_from(tol=options.get("tol"), method=method, threads=1),
    )
    for name, (value, error, reason) in result.estimates.items():
        if reason is not None:
            if reason.kind not in _EXCUSED and name.quantity not in names_in("fidelity"):
                verdict.misses.append(f"{method}: no {name}: {reason}")
        elif error is None or not math.isfinite(value + error):
            raise _NotFiniteError(f"{method}: {name} is {value}, with the estimate {error}")
        elif error > _aim(case, name):
            verdict.misses.append(f"{method}: the estimate of {name} is {error:.2g}")
    return result


def _against_reference(case: Case, verdict: Verdict) -> None:
    for method in ("tiles", "adaptive"):
        _run(case, verdict, method)
        audit = mqsref.audit(
            case.setup, **case.options, quantities="all", method=method, threads=1, seed=case.seed
        )
        if "visibility" not in audit.coverage["whole"]:
            verdict.comparisons = 0
            return
        for entry in audit.quantities:
            verdict.hold(f"{method}: {entry.name}", entry.error, entry.estimate)


def _compare(verdict: Verdict, one: Evaluation, other: Evaluation) -> None:
    for name, (value, error, _) in one.estimates.items():
        truth, others, _ = other.estimates[name]
        if error is not None and others is not None:
            verdict.hold(str(name), _error(name, value, truth), error + others)


def _cells(case: Case, result: Evaluation, verdict: Verdict, method: str) -> list[Any]:
    """Four neighbours at a seeded place in the bulk or in a tail, and the sums through them."""
    draw = random.Random(case.seed)
    k, l = (
        min(int((mean or 0) * 10 ** draw.uniform(-1, 0.7)), 10**16)
        for mean in (result.estimates[ValueName(x)].value for x in ("mean_k", "mean_l"))
    )
    k, l = (x + round(draw.uniform(-4, 4) * float(case.setup.noise)) for x in (k, l))
    blur = {
        "resolution": case.options.get("resolutions", [None])[0],
        "blur": case.options.get("blur", "normalised"),
    }
    places: list[dict[str, Any]] = [{"k": [k, k + 1], "l": [l, l + 1], **blur}]
    places.append(draw.choice([{"marginal": "k", "k": [k, k + 1]}, {"marginal": "l", "l": [l]}]))
    smeared = 40 * float(case.setup.noise) + 2 * float(blur["resolution"] or 0)
    is_small = highest_counts(case.setup)[1] + smeared < _HISTOGRAM_COUNTS
    if is_small or (case.group == "large" and case.seed % 2 and abs(k) + abs(l) < 10**16):
        name, count = draw.choice([("sum", k + l), ("difference", k - l)])
        places.append({"marginal": name, "counts": range(count, count + 6), **blur})
    found = [mqsref.distribution(case.setup, **x, method=method, threads=1) for x in places]
    verdict.misses += [
        f"{method}: the estimate of {_name_of(cells)} is {cells.relative_error:.2g}"
        for cells in found
        if not cells.relative_error <= CELL_TOLERANCE
    ]
    return found


def _name_of(cells: Any) -> str:
    first = ",".join(str(axis[0]) for axis in (cells.k, cells.l, cells.counts) if axis is not None)
    return f"a cell by p({first})" + f" of the marginal {cells.marginal}" * bool(cells.marginal)


def _compare_cells(verdict: Verdict, ones: list[Any], others: list[Any]) -> None:
    for one, other in zip(ones, others, strict=True):
        allowed = one.relative_error + other.relative_error
        for x, y in zip(one.p.flat, other.p.flat, strict=True):
            if not max(x, y) <= one.floor:
                verdict.hold(_name_of(one), abs(x - y) / max(x, y), allowed)


def _between_methods(case: Case, verdict: Verdict) -> None:
    tiles, adaptive = (_run(case, verdict, method) for method in ("tiles", "adaptive"))
    _compare(verdict, adaptive, tiles)
    _compare_cells(verdict, *(_cells(case, tiles, verdict, x) for x in ("tiles", "adaptive")))


@contextmanager
def other_nodes() -> Iterator[None]:
    binding.OTHER_NODES = True
    try:
        yield
    finally:
        binding.OTHER_NODES = False


def _against_itself(case: Case, verdict: Verdict) -> None:
    margins = [*case.options.get("margins", ()), 1]
    result = _run(case._replace(options=case.options | {"margins": margins}), verdict, "adaptive")
    for name, truth in identities.closed_forms(case.setup).items():
        value, estimate, _ = result.estimates[ValueName(name)]
        if estimate is not None:
            verdict.hold(
                f"the closed form of {name}", _error(ValueName(name), value, truth), estimate
            )
    conserving = case.options.get("blur") != "printed"
    for relation in identities.relations(result, f"margins[{len(margins) - 1}]", conserving):
        verdict.hold(*relation)

    cells = _cells(case, result, verdict, "adaptive")
    with other_nodes():  # these are not as well placed, so their misses do not count
        _compare(verdict, _run(case, Verdict(), "adaptive"), result)
        _compare_cells(verdict, cells, _cells(case, result, Verdict(), "adaptive"))


_TRIALS = {"reference": _against_reference, "methods": _between_methods, "large": _against_itself}
