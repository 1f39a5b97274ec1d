"""Holds seeded setups against second opinions. Cut short, it goes on where it was."""

import argparse
import hashlib
import json
import logging
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

import mqsref
from mqsref.files.journal import journal_for
from mqsref.inputs.machine import usable_cores
from validation.report import Report
from validation.stress import audits, runner, workflows
from validation.stress.cases import Case, case_at
from validation.stress.summary import summarise
from validation.stress.trials import Verdict, verdict_on


def _code_digest() -> str:
    """So that the verdicts on one build never count for another."""
    files = [*Path(mqsref.__file__).parent.rglob("*"), *Path(__file__).parent.iterdir()]
    code = (path.read_bytes() for path in sorted(files) if path.suffix in (".py", ".so"))
    return hashlib.sha256(b"".join(code)).hexdigest()[:12]


class _Part(NamedTuple):
    name: str
    case_at: Callable[..., Case]
    verdict_on: Callable[[Case], Verdict]
    summarise: Callable[[Report, Mapping[int, Verdict], Callable[[int], Case]], None]
    most_seconds: float


_SETUPS = _Part("setups", case_at, verdict_on, summarise, runner.MOST_SECONDS)
_AUDITS = _Part(
    "audits",
    audits.audit_case_at,
    audits.audit_verdict,
    audits.summarise_audits,
    audits.MOST_SECONDS,
)
_WORKFLOWS = _Part(
    "workflows",
    workflows.workflow_case_at,
    workflows.workflow_verdict,
    workflows.summarise_workflows,
    runner.MOST_SECONDS,
)


def _run(part: _Part, count: int, seed: int, report: Report) -> None:
    case_of = partial(part.case_at, seed=seed)
    with journal_for(f"build/stress-{part.name}-{seed}-{count}-{_code_digest()}") as journal:
        journal.resume({}, count, ["verdict"])
        left = [index for index in range(count) if index not in journal]
        ended = runner.verdicts(
            lambda index: part.verdict_on(case_of(index)), left, usable_cores(), part.most_seconds
        )
        for index, verdict in tqdm(ended, total=count, initial=len(journal), disable=None):
            journal.keep(index, [{"verdict": json.dumps(vars(verdict))}])
        found = {
            index: Verdict(**json.loads(row["verdict"])) for index, row in enumerate(journal.rows())
        }
        report.heading(f"{count} {part.name} of the seed {seed}")
        part.summarise(report, found, case_of)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.stress", description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="of setups: 0, or 3 or more")
    parser.add_argument("--workflows", type=int, default=400, help="of solve and sample, in turns")
    parser.add_argument("--audits", type=int, default=130, help="how many whole audits follow")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", type=int, help="run only this setup, in this process")
    parser.add_argument("--audit", type=int, help="run only this audit, in this process")
    options = parser.parse_args()
    if options.count != 0 and options.count < 3:
        parser.error("--count must be 0, or 3 or more")
    warnings.simplefilter("ignore", mqsref.MqsrefWarning)  # the estimates say the same
    for part, index in ((_SETUPS, options.case), (_AUDITS, options.audit)):
        if index is not None:
            case = part.case_at(index, options.seed)
            print(case.command, verdict := part.verdict_on(case), sep="\n")
            return int(bool(verdict.faults))

    logging.getLogger("mqsref").disabled = True  # its long calls are meant
    Path("build").mkdir(exist_ok=True)
    report = Report()
    counts = (_SETUPS, options.count), (_WORKFLOWS, options.workflows), (_AUDITS, options.audits)
    for part, count in counts:
        if count > 0:
            _run(part, count, options.seed, report)
    return report.exit_status()


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command goes on from here.")
