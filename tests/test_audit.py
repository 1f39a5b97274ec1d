import numpy as np
import pytest
from click.testing import CliRunner

import mqsref
from mqsref import Setup
from mqsref.cli.main import commands
from mqsref.inputs.options import IDEAL
from mqsref.kernel import cells, method
from tests.effort import costly
from tests.helpers import command, json_of

SMALL = "-m 0.5 --preselect difference --threshold 2 --loss 0.1 --resolution 1.5"


def test_a_small_setup_is_recomputed_whole():
    document = json_of(f"mqsref audit {SMALL}")
    quantities = {entry["name"]: entry for entry in document["quantities"]}
    assert len(quantities) == len(document["quantities"])
    assert all(x["held"] and x["error"] <= x["estimate"] for x in quantities.values())
    assert quantities["blurred[0].distinguishability"]["reference"] == "0.64628849622535238975"
    assert len(document["coverage"]["whole"]) == 13
    assert document["coverage"]["not_covered"] == []
    assert "0 did not" in command(f"mqsref audit {SMALL}").stdout


def test_the_samples_follow_the_seed():
    setup = Setup(m=0.7, preselect="sum", threshold=3, tap=0.1, loss=0.1)
    first, again, other = (mqsref.audit(setup, seed=seed, tol=1e-6) for seed in (1, 1, 2))
    assert first.held
    assert other.held
    assert first == again
    assert first.quantities != other.quantities
    for kind in ("terms", "series", "bulk", "edge", "tails"):
        assert kind in " ".join(first.coverage["sampled"])


def test_a_costly_blur_is_counted_as_unchecked_with_the_command_that_would_check_it():
    line = "audit -m 30 --preselect sum --threshold 30 --resolution 1e4 --tol 1e-4 --strict"
    finished = command(f"mqsref {line}")
    assert finished.returncode == 2
    counts, words = finished.stdout.splitlines()[-1].split(": ")
    assert "0 did not. 2 values of run were not checked" in counts
    assert words == f"mqsref {line} --digits 20"


def test_strict_passes_a_complete_audit():
    document = json_of(f"mqsref audit {SMALL} --strict")
    assert (document["complete"], document["unchecked"]) == (True, [])


def test_only_a_proven_bound_is_called_at_most():
    for way, is_proven in (
        ("--method tiles", True),
        ("--method adaptive", False),
        ("--digits 9", False),
    ):
        assert ("at most" in command(f"mqsref run {SMALL} {way}").stdout) == is_proven


@pytest.mark.parametrize(
    "setup",
    [
        Setup(m=0),
        Setup(m="1e-400", tap="1e-400", loss=1),
        Setup(m=0.1, preselect="sum", threshold=900),
        Setup(m=1e13, loss="0.9999999999999"),
    ],
)
def test_corners(setup):
    found = mqsref.audit(setup)
    assert found.held
    assert "visibility" in found.coverage["whole"]


def test_a_slightly_wrong_indicator_fails(monkeypatch):
    honest = method.plane_estimates

    def slightly_wrong(*arguments):
        found = honest(*arguments)
        visibility = found[IDEAL]["visibility"]
        found[IDEAL]["visibility"] = visibility._replace(value=visibility.value + 2e-12)
        return found

    monkeypatch.setattr(method, "plane_estimates", slightly_wrong)
    finished = CliRunner().invoke(commands, f"audit {SMALL}", standalone_mode=False)
    assert finished.return_value == 1
    assert [line.split()[0] for line in finished.output.splitlines() if line.endswith("NO")] == [
        "visibility"
    ]


@pytest.mark.parametrize(("m", "loss"), [(1000, 0.2), (10**13, 0)])
@costly
def test_a_visibility_that_is_off_by_1e_11_fails_at_large_m(monkeypatch, m, loss):
    honest = method.KernelMethod.values

    def slightly_wrong(*arguments):
        found = honest(*arguments)
        visibility = found[IDEAL]["visibility"]
        found[IDEAL]["visibility"] = visibility._replace(value=visibility.value + 1e-11)
        return found

    monkeypatch.setattr(method.KernelMethod, "values", slightly_wrong)
    found = mqsref.audit(Setup(m=m, preselect="sum", threshold=m // 5, loss=loss))
    assert found.complete
    assert [x.name for x in found.quantities if not x.held] == ["visibility"]


@pytest.mark.parametrize("factor", [1 + 1e-11, 0])
def test_wrong_cells_fail(monkeypatch, factor):
    honest = cells.Grids.to_floor

    def wrong(*arguments):
        p, error = honest(*arguments)
        return np.asarray(p) * factor, error

    monkeypatch.setattr(cells.Grids, "to_floor", wrong)
    found = mqsref.audit(Setup(m=0.5, loss=0.1))
    assert not found.held
    assert all(x.held != x.name.startswith("p(") for x in found.quantities)
