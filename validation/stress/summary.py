"""The counts, the misses and the closest calls, as docs/accuracy.md gives them."""

from collections.abc import Callable, Mapping

from validation.report import Report
from validation.stress.cases import GROUPS, Case
from validation.stress.trials import Verdict

MOST_MISSES = 0.02
FEWEST_COMPARED = 0.3  # of all the cases, in each group

_OPINIONS = {
    "reference": "both methods against the reference",
    "methods": "tiles against adaptive",
    "large": "past m = 1e4: identities and other nodes",
}


def summarise(
    report: Report, verdicts: Mapping[int, Verdict], case_at: Callable[[int], Case]
) -> None:
    rows, remarks = [], []
    for group, opinion in _OPINIONS.items():
        own = {at: x for at, x in verdicts.items() if GROUPS[at % len(GROUPS)] == group}
        compared = sum(x.comparisons > 0 for x in own.values())
        faults = sum(bool(x.faults) for x in own.values())
        misses = sum(bool(x.misses) for x in own.values())
        closest = max(own, key=lambda at: own[at].closest)
        values = sum(x.comparisons for x in own.values())
        outcome = report.outcome(not faults and compared >= int(FEWEST_COMPARED * len(verdicts)))
        call = f"{own[closest].closest:.2f}"
        rows.append((opinion, len(own), compared, values, faults, misses, call, outcome))
        remarks.append((closest, f"the closest call, {call}: {own[closest].closest_name}"))

    headers = ["second opinion", "setups", "compared", "values", "faults", "misses", "closest call"]
    report.table(rows, [*headers, "outcome"])
    remarks_on(report, verdicts, case_at, remarks)


def remarks_on(
    report: Report,
    verdicts: Mapping[int, Verdict],
    case_at: Callable[[int], Case],
    remarks: list[tuple[int, str]],
) -> None:
    """Prints these, the slowest case, the faults and the misses. Too many misses are a surprise."""
    slowest = max(verdicts, key=lambda at: verdicts[at].seconds)
    remarks.append((slowest, f"the slowest, {verdicts[slowest].seconds:.0f} s for all its runs"))
    for at, verdict in sorted(verdicts.items()):
        remarks += [(at, f"FAULT: {'; '.join(verdict.faults)}")] * bool(verdict.faults)
        remarks += [(at, f"a miss: {'; '.join(verdict.misses)}")] * bool(verdict.misses)
    for at, remark in remarks:
        print(f"- Case {at}, {remark}\n  `{case_at(at).command}`")
    missed = sum(bool(x.misses) for x in verdicts.values())
    outcome = report.outcome(missed <= MOST_MISSES * len(verdicts))
    minutes = sum(x.seconds for x in verdicts.values()) / 60
    print(f"\n{missed} of {len(verdicts)} are misses, and {MOST_MISSES:.0%} may be: {outcome}.")
    print(f"They took {minutes:.0f} minutes of one core.")
