"""That the harness can fail. `make validate` runs it in earnest."""

from math import inf, nan

import pytest

from tests.effort import few
from tests.helpers import ROOT
from validation import errata, reproduction, timing
from validation.report import Report
from validation.same_bits.__main__ import build_in, compare
from validation.same_bits.calls import Call


@pytest.mark.parametrize(
    ("old", "new", "surprises"),
    [("", "", 0), ("0.968,", "0.969,", 1), ("0.746,", "0.746,a false erratum", 1)],
)
@few(1)
def test_a_changed_figure_is_a_surprise(tmp_path, capsys, old, new, surprises):
    published = (reproduction.PUBLISHED / "sample_run.csv").read_text()
    (tmp_path / "table.csv").write_text(published.replace(old, new))
    report = Report()
    reproduction.compare(report, tmp_path / "table.csv")
    assert report.exit_status() == capsys.readouterr().out.count("SURPRISE") == surprises


@pytest.mark.parametrize(
    ("printed", "corrected", "expected", "is_shown"),
    [
        (2, 1, 1, True),
        (None, 1, 1, True),
        (1, 1, 1, False),
        (2, 3, 1, False),
        (nan, 1, 1, False),
        (inf, 1, 1, False),
        (2, nan, 1, False),
        (2, 1, nan, False),
    ],
)
def test_an_erratum_needs_three_sound_numbers(printed, corrected, expected, is_shown):
    assert errata.Point("", printed, corrected, expected).is_shown == is_shown


@pytest.mark.parametrize(("loss", "surprises"), [("0.1", 0), ("0.1000000000000001", 2)])
def test_the_comparison_of_builds_sees_the_last_bits(loss, surprises, capsys):
    calls = [
        Call(name, {"m": 2, "loss": "0.1"}, options, 0)
        for name, options in (("run", {}), ("distribution", {"k": 3, "l": 2}))
    ]
    with build_in(ROOT) as build:

        def changed(call):
            answer = build(call._replace(setup=call.setup | {"loss": loss}))
            answer["outcome"]["found"]["setup"] = build(call)["outcome"]["found"]["setup"]
            return answer

        compare(report := Report(), calls, build, changed)
    assert report.surprises == capsys.readouterr().out.count("SURPRISE") == surprises


def test_a_jobs_memory_is_its_own_and_not_the_benchmarks():
    ballast = b"1" * 150_000_000
    small, large = (
        timing.run_once(f"python -c \"print(len(b'1' * {size}))\"") for size in (1, 100_000_000)
    )
    assert small.megabytes < 50 < 100 < large.megabytes < len(ballast) / 1e6
    assert (small.output, large.output) == ("1\n", "100000000\n")


def test_a_job_is_stopped_at_its_last_words_and_a_failed_one_is_reported():
    script = "import sys, time; print('1 h left', file=sys.stderr, flush=True); time.sleep(999)"
    assert timing.run_once(f'python -c "{script}"', last_words=[" left"]).said_last_words
    with pytest.raises(SystemExit, match="this failed"):
        timing.run_once("python -c 'raise SystemExit(3)'")
