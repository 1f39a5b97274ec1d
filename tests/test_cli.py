import json
import re
import subprocess

import numpy as np
import pytest
from click.testing import CliRunner

import mqsref
from mqsref.cli.main import _NAMES, commands
from tests.effort import few
from tests.helpers import KNOWN, ON_PATH, assert_refused, command, json_of

SMALL = "-m 5 --preselect difference --threshold 2 --loss 0.1"
SLOW = "-m 2e4 --preselect difference --threshold 99 --tap 0.1 --loss 0.5"


def test_json_follows_the_contract():
    document = json_of(f"mqsref run {SMALL} --resolution 15 --resolution 1.5 --blur normalized")
    case = KNOWN["small"][2]
    assert document["setup"] == case["setup"] | {"g": None}
    for name, value in case["expect"].items():
        if name != "blurred":
            assert document[name] == pytest.approx(value, rel=1e-11)
            assert 0 < document["error_estimates"][name] <= document["max_error_estimate"] <= 1e-12
    assert document["blurred"] == [pytest.approx(x) for x in reversed(case["expect"]["blurred"])]
    assert document["error_estimates"]["blurred"][1].keys() == document["blurred"][1].keys()
    rest = [document[name] for name in ("format_version", "notes", "method", "version")]
    assert rest == [1, [], "tiles", mqsref.__version__]


def test_json_carries_an_underflowing_success_by_its_logarithm():
    document = json_of("mqsref run -m 5 --preselect sum --threshold 1e4")
    assert document["success_probability"] is None
    assert 10 ** (document["log10_success_probability"] + 393) == pytest.approx(1.04, abs=0.005)
    assert document["mean"] == pytest.approx(10011.012, abs=5e-4)
    assert "success_probability" in document["notes"][0]


def test_table_shows_the_source_the_values_and_sigma():
    finished = command(f"mqsref run {SMALL} --resolution 15")
    assert (finished.returncode, finished.stderr) == (0, "")
    for text in ("g = 1.544485", "m = 5", "4m+1 = 21", "0.69500451974175", "sigma = 5"):
        assert text in finished.stdout


def test_warnings_go_to_standard_error():
    finished = command("mqsref run -m 1 --resolution 0.5")
    assert finished.stderr.startswith("mqsref: warning: a resolution of 0.5 blurs nothing")
    assert len(finished.stderr.splitlines()) == 1


def test_distribution_writes_its_file(tmp_path):
    finished = command(f"mqsref distribution {SMALL} --marginal k -o", tmp_path / "k.csv")
    assert (finished.returncode, finished.stderr) == (0, "")
    k, p = np.loadtxt(tmp_path / "k.csv", delimiter=",", skiprows=1).T
    assert k @ p == pytest.approx(KNOWN["small"][2]["expect"]["mean_k"], rel=1e-11)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-m -1", ["-m", "0 to 1e13"]),
        ("-m nan", ["-m"]),
        ("-g inf", ["-g"]),
        ("-g 16", ["-g", "15.6"]),
        ("-m five", ["-m", "'five'"]),
        ("-m 1 -g 1", ["-m", "-g"]),
        ("", ["-m", "-g"]),
        ("-m 1 --loss 1.5", ["--loss", "0 to 1"]),
        ("-m 1 --tap 0", ["--tap", "leave it out"]),
        ("-m 1 --tap 1", ["--tap", "below 1"]),
        ("-m 1 --threshold 3", ["--preselect sum", "--preselect difference"]),
        ("-m 1 --preselect sum", ["--threshold"]),
        ("-m 1 --preselect both --threshold 1", ["--preselect", "difference"]),
        ("-m 1 --preselect sum --threshold 2.5", ["--threshold", "whole"]),
        ("-m 0 --preselect sum --threshold 2", ["--threshold", "one photon"]),
        ("-m 1 --resolution 0.5 --blur printed", ["--resolution", "from 1"]),
        ("-m 1 --threads 0", ["--threads"]),
        ("-m 1 --lose 0.1", ["--lose"]),
        (f"{SLOW} --tol 1e-15", ["--tol", "--digits"]),
        ("-m 1e6 --method tiles", ["-m", "2e6"]),
        ("-m 1 --preselect sum --threshold 1e15 --method tiles", ["--threshold", "2e6"]),
        ("-m 1e9 --preselect sum --threshold 5 --tap 1e-8 --method tiles", ["detected", "2e6"]),
        (f"{SLOW} --resolution 1e13 --method tiles", ["--resolution", "2e6"]),
    ],
)
@few(10)
def test_run_refuses(arguments, words):
    assert_refused(command(f"mqsref run {arguments}"), *words)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--k 0:1e6 --l 0:1e6 -o p.npz", ["--k", "--bin"]),
        ("--k 0:1e15 -o p.npz", ["--k"]),
        ("--bin 1 -o p.npz", ["--bin"]),
        ("--k 5:1 -o p.npz", ["--k", "A:B"]),
        ("--k 0:9:x2 -o p.npz", ["--k", "geometric"]),
        ("--marginal k --l 0:5 -o p.npz", ["--marginal", "--l"]),
        ("--resolution 1 --resolution 2 -o p.npz", ["--resolution", "once"]),
        ("-o p.txt", ["-o", ".npz"]),
        ("-o absent/p.npz", ["-o", "No such file"]),
        ("", ["-o"]),
    ],
)
def test_distribution_refuses(tmp_path, arguments, words):
    assert_refused(command(f"mqsref distribution {SLOW} {arguments}", cwd=tmp_path), *words)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["", "run", "distribution"])
def test_help_has_an_example(name):
    finished = command(f"mqsref {name} --help")
    assert finished.returncode == 0
    assert "Example" in finished.stdout


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("mqsref run -m 1 --resolution 0.5 2>&-", 0),
        ("mqsref run -m 1 --resolution 0.5 2>/dev/full", 0),
        ("mqsref run -m -1 2>/dev/full", 2),
        ("mqsref run -m 1 >&-", 2),
        ("mqsref run -m 1 >/dev/full", 2),
        ("mqsref audit -m 0.1 | true", 141),
        ("PYTHONIOENCODING=latin-1 mqsref distribution -m 1 -o \u03a6.csv", 0),
    ],
)
def test_exit_codes_with_broken_streams(tmp_path, line, status):
    shell = ["bash", "-o", "pipefail", "-c", line]
    finished = subprocess.run(shell, cwd=tmp_path, env=ON_PATH, capture_output=True)
    assert finished.returncode == status
    assert b"Traceback" not in finished.stderr


def test_an_option_that_is_given_twice_keeps_the_last_and_warns():
    finished = command(
        "mqsref run -m 1 --loss 0.5 --margin 1 --margin 2 -m 5 --loss=0 --json --json"
    )
    assert json.loads(finished.stdout)["mean"] == 21
    assert finished.stderr.splitlines() == [
        f"mqsref: warning: {name} is given 2 times, and only the last, '{last}', is used"
        for name, last in (("-m", 5), ("--loss", 0))
    ]


@pytest.mark.parametrize("name", ["", *_NAMES])
def test_help_opens_with_an_example_and_groups_every_option(name):
    page = CliRunner().invoke(commands, [*name.split(), "--help"]).output
    usage, example, *_ = page.split("\n\n")
    assert usage.startswith("Usage:")
    assert example.startswith("Example:")
    assert f"mqsref {name}" in example
    assert "Other options" not in page
    own = commands.get_command(None, name) if name else commands
    offered = [option for option in own.params if not getattr(option, "hidden", False)]
    flags = {x for option in offered for x in option.opts if x.startswith("-")}
    assert flags <= set(re.findall(r"--?[a-z-]+", page.removeprefix(f"{usage}\n\n{example}")))
