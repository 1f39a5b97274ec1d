"""Makes the same seeded calls in the checkout and in an earlier commit, one after the other.

Exits 1 if any value, estimate, note, warning or refusal differs.
"""

import argparse
import json
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from validation.earlier_commit import CHECKOUT, FIRST_RELEASE, built, environment_of
from validation.report import Report
from validation.same_bits.calls import Call, calls_of

Build = Callable[[Call], dict[str, Any]]


@contextmanager
def build_in(tree: Path) -> Iterator[Build]:
    command = [sys.executable, str(Path(__file__).with_name("worker.py"))]
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment_of(tree), **pipes) as worker:
        questions: Any = worker.stdin
        answers: Any = worker.stdout
        if Path(answers.readline().strip()) != tree / "mqsref" / "__init__.py":
            raise SystemExit(f"mqsref did not load from {tree}")

        def answer(call: Call) -> dict[str, Any]:
            print(json.dumps(call._asdict()), file=questions, flush=True)
            if not (line := answers.readline()):
                raise SystemExit(f"the build in {tree} crashed on {call}")
            return dict(json.loads(line))

        yield answer


def compare(report: Report, calls: Iterable[Call], earlier: Build, ours: Build) -> None:
    tallies: dict[str, Any] = defaultdict(Counter)
    for index, call in enumerate(calls):
        if index % 2:  # the second of the two finds the processor warm
            old, new = earlier(call), ours(call)
        else:
            new, old = ours(call), earlier(call)
        differs = old["outcome"] != new["outcome"]
        if differs:
            print(f"{call}\n  earlier: {old['outcome']}\n  now: {new['outcome']}", flush=True)
        tallies[call.kind].update(
            calls=1, refused=old["refused"], differ=differs, old=old["seconds"], new=new["seconds"]
        )
    rows = [
        (
            *(kind, x["calls"], int(x["refused"]), int(x["differ"]), f"{x['old']:.1f}"),
            *(f"{x['new'] / x['old']:.3f}", report.outcome(not x["differ"], "same")),
        )
        for kind, x in sorted(tallies.items())
    ]
    headers = ["call", "made", "refused", "differ", "earlier seconds", "time now / earlier", "bits"]
    report.table(rows, headers)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.same_bits", description=__doc__)
    parser.add_argument("commit", nargs="?", default=FIRST_RELEASE)
    parser.add_argument("--count", type=int, default=300, help="of setups")
    parser.add_argument("--seed", type=int, default=0)
    options, report = parser.parse_args(), Report()
    setups = tqdm(range(options.count), disable=None, leave=False)
    calls = (call for index in setups for call in calls_of(index, options.seed))
    with build_in(built(options.commit)) as earlier, build_in(CHECKOUT) as ours:
        report.heading(f"{options.count} setups against {options.commit}")
        compare(report, calls, earlier, ours)
    return report.exit_status()


if __name__ == "__main__":
    sys.exit(main())
