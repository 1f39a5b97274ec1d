"""Holds seeded setups against second opinions. Cut short, it goes on where it was."""

import argparse
import hashlib
import json
import sys
from functools import partial
from pathlib import Path

from tqdm import tqdm

import mqsref
from mqsref.files.journal import journal_for
from mqsref.inputs.machine import usable_cores
from validation.report import Report
from validation.stress.cases import case_at
from validation.stress.runner import verdicts
from validation.stress.summary import summarise
from validation.stress.trials import Verdict, verdict_on


def _code_digest() -> str:
    """So that the verdicts on one build never count for another."""
    files = [*Path(mqsref.__file__).parent.rglob("*"), *Path(__file__).parent.iterdir()]
    code = (path.read_bytes() for path in sorted(files) if path.suffix in (".py", ".so"))
    return hashlib.sha256(b"".join(code)).hexdigest()[:12]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.stress", description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="of setups, 3 or more")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", type=int, help="run only this one, in this process")
    options = parser.parse_args()
    if options.count < 3:
        parser.error("--count must be 3 or more")
    case_of = partial(case_at, seed=options.seed)
    if options.case is not None:
        print(case_of(options.case).command, verdict := verdict_on(case_of(options.case)), sep="\n")
        return int(bool(verdict.faults))

    Path("build").mkdir(exist_ok=True)
    name = f"build/stress-{options.seed}-{options.count}-{_code_digest()}"
    with journal_for(name) as journal:
        journal.resume({}, options.count, ["verdict"])
        left = [index for index in range(options.count) if index not in journal]
        ended = verdicts(lambda index: verdict_on(case_of(index)), left, usable_cores())
        for index, verdict in tqdm(ended, total=options.count, initial=len(journal), disable=None):
            journal.keep(index, [[json.dumps(vars(verdict))]])
        found = {index: Verdict(**json.loads(row[0])) for index, row in enumerate(journal.rows())}
        report = Report()
        report.heading(f"{options.count} setups of the seed {options.seed}")
        summarise(report, found, case_of)
    return report.exit_status()


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command goes on from here.")
