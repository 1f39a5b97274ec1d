import json
import math
import os
import re
import resource
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

from mqsref.quantities import DETECTOR_LISTS

ROOT = Path(__file__).resolve().parent.parent
KNOWN = json.loads((ROOT / "tests/data/known_values.json").read_text())
ON_PATH = os.environ | {"PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]}


def error_of(name, value, truth):
    """In the model's measure, and exactly."""
    value, truth = Fraction(value), Fraction(truth)
    gap = abs(value - truth)
    absolute = ("visibility", "distinguishability", "correlation", "chsh", "fidelity", "distance")
    if name.endswith(absolute) or gap == 0:
        return float(gap)
    return float(gap / (max(1, abs(truth)) if name.startswith("log10") else abs(truth)))


def expected_values(case):
    """A known case's answers, under the names of Result.items()."""
    expected = dict(case["expect"])
    for kind, listed in DETECTOR_LISTS.items():
        for index, entry in enumerate(expected.pop(listed, [])):
            expected |= {f"{listed}[{index}].{name}": entry[name] for name in entry.keys() - {kind}}
    if "blurred_distinguishability" in expected:
        expected["blurred[0].distinguishability"] = expected.pop("blurred_distinguishability")
    return expected


def assert_close(result, expected, tolerance):
    values = dict(result.items())
    errors = {name: error_of(name, values[name], truth) for name, truth in expected.items()}
    assert errors
    assert {name: error for name, error in errors.items() if error > tolerance} == {}


def assert_within_estimates(result, truths):
    values, estimates = dict(result.items()), dict(result.error_estimates.items())
    assert truths
    for name, truth in truths.items():
        assert error_of(name, values[name], truth) <= estimates[name], name


def assert_still_offers(today, then, free=(), place=()):
    """All that was there is there, with the same type. Numbers, also in text, may differ within the
    loosest tolerance that the fixtures use. Of the keys in `free`, only the presence counts."""
    assert type(today) is type(then), place
    if isinstance(then, dict):
        assert today.keys() >= then.keys(), place
        for key in then.keys() - set(free):
            assert_still_offers(today[key], then[key], free, (*place, key))
    elif isinstance(then, list):
        assert len(today) == len(then), place
        for at, entries in enumerate(zip(today, then, strict=True)):
            assert_still_offers(*entries, free, (*place, at))
    elif isinstance(then, float) or (
        isinstance(then, str) and re.fullmatch(r"-?\d+\.[\deE+-]+", then)
    ):
        assert math.isclose(float(today), float(then), rel_tol=1e-8, abs_tol=1e-300), place
    else:
        assert today == then, place


def address_space():
    return int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()


def installed(program):
    return str(Path(sys.executable).with_name(program))


def command(line, *more, **options):
    program, *arguments = line.split()
    return subprocess.run(
        [installed(program), *arguments, *map(str, more)],
        capture_output=True,
        text=True,
        timeout=300,
        **options,
    )


def json_of(line, *more):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    finished = command(line, *more, "--json")
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout, parse_constant=refuse)


def assert_refused(finished, *words):
    assert (finished.returncode, finished.stdout) == (2, "")
    assert len(finished.stderr.splitlines()) == 1, finished.stderr
    for word in words:
        assert word in finished.stderr
