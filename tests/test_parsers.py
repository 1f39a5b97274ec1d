"""Whatever our parsers are given, they give a result or one clear line, with no hang or bloat.

`make stress` runs these with `--hypothesis-profile thorough`.
"""

import resource
import signal
import zlib
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import mqsref
from mqsref import InputError, Setup
from mqsref.files.distributions import read_grid
from mqsref.files.notation import Notation
from mqsref.files.saved_sweeps import read_sweep
from mqsref.inputs.progressions import swept_from
from mqsref.inputs.ranges import axis_from
from mqsref.mqsvis.programs import gather
from mqsref.workflows.claims import read_claims
from mqsref.workflows.sweeps import plans
from mqsref.workflows.sweeps.points import Point
from tests.helpers import ROOT, address_space
from tests.test_check import FORMS

SPARE_BYTES = 300_000_000
HANG_SECONDS = 10  # of processor time

VAST = ["1e999999999", "1e-999999999", "0e999999999", "1e" + "9" * 30, "9" * 5000, "1e1000"]
VAST += ["0." + "0" * 990 + "1", "1." + "0" * 990 + "1", "1e15", "1e400", "1e-400", " " * 20_000]
ODD = ["nan", "inf", "-0", "\u0663", "\u00b2", "\u00d710^", "1_0", "\0", "\ufeff", "[" * 5000]
TOKENS = st.sampled_from([*'0129.,;:"e-+%^x#| \t\n\r']) | st.sampled_from(VAST + ODD)
TEXTS = st.lists(TOKENS, max_size=6).map("".join) | st.text(max_size=5)
NUMBERS = st.sampled_from(["0", "1", "3", "0.5", "-2", "1.001", "1e6"]) | st.sampled_from(VAST)
RANGES = TEXTS | st.builds(
    "{}:{}:{}{}".format, NUMBERS, NUMBERS, st.sampled_from(["", "x"]), NUMBERS
)


def data(name):
    return (ROOT / "tests/data" / name).read_bytes()


@st.composite
def damaged(draw, *samples):
    """One of the samples, with a few of its words or bytes replaced, or cut short."""
    content = bytearray(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.sampled_from(range(len(content) + 1)))
        end = start + draw(st.sampled_from([0, 1, 1, 4, 30, len(content)]))
        if draw(st.booleans()):
            while start and content[start - 1] not in b',; \t\n"':
                start -= 1
            end = start
            while end < len(content) and content[end] not in b',; \t\n"':
                end += 1
        texts = (NUMBERS | TEXTS).map(lambda text: text.encode(errors="replace"))
        content[start:end] = draw(texts | st.binary(max_size=2))
    return bytes(content)


def outcome(parse, *arguments):
    """What it returns, or None for a clear error."""

    def hang(*_):
        pytest.fail("it hangs")

    limits, handler = resource.getrlimit(resource.RLIMIT_AS), signal.signal(signal.SIGPROF, hang)
    resource.setrlimit(resource.RLIMIT_AS, (address_space() + SPARE_BYTES, limits[1]))
    signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
    try:
        return parse(*arguments)
    except InputError as error:
        message = str(error)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        resource.setrlimit(resource.RLIMIT_AS, limits)
        signal.signal(signal.SIGPROF, handler)
    assert len(message.splitlines()) == 1
    assert len(message) < 600
    return None


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(content, name="file.csv"):
        Path(name).write_bytes(content)
        return name

    return save


@given(TEXTS | NUMBERS, st.sampled_from(["m", "g", "threshold", "tap", "loss"]))
@example("1e999999999", "m")
def test_numbers(text, option):
    others = {"m": None if option == "g" else 1, "preselect": "sum", "threshold": 0}
    setup = outcome(lambda: Setup(**others | {option: text}))
    assert setup is None or getattr(setup, option) == Decimal(text)


@given(TEXTS | NUMBERS, st.sets(st.sampled_from(".,")), st.sampled_from(",; "))
@example("1e999999999", set(), ",")
def test_numbers_in_tables(text, marks, delimiter):
    number = outcome(Notation(marks, delimiter).number, text)
    assert number is None or number.is_finite()


@given(st.lists(RANGES, min_size=1, max_size=2).map(",".join), st.booleans())
@example("0:1e999999999", False)
def test_ranges_of_a_sweep(text, whole):
    values = outcome(lambda: list(swept_from("loss", text, whole).telling()))
    assert values is None or all(number.is_finite() for number in values)


@given(RANGES, st.sampled_from([0, -(10**16)]))
@example("1e999999999", 0)
def test_ranges_of_counts(text, lowest):
    axis = outcome(axis_from, "k", text, 1, lowest)
    assert axis is None or lowest <= axis.starts[0] <= axis.starts[-1]


@given(damaged(data("claims.csv"), *(text.encode() for text in FORMS.values())))
@example(b"m,quantity,value\n1e999999999,mean,1\n")
def test_tables_to_check(saved, content):
    found = outcome(read_claims, saved(content))
    assert found is None or 0 < len(found[0]) <= content.count(b"\n") + content.count(b"\r") + 1


@given(damaged(b"m,quantity,value,tolerance\n1,mean,5.0,\n0,mean_l,0,1e-3\n1,visibility,0.7,\n"))
@example(b"m,quantity,value\n1,mean,1e999999999\n1,mean,0e-999999999\n")
def test_values_to_check(saved, content):
    lines = [line for line in content.split(b"\n") if line[:2] in (b"m,", b"1,", b"0,")]
    found = outcome(mqsref.check, saved(b"\n".join(x for x in lines if len(x) < 40)))
    assert found is None or sum(found.counts.values()) == len(found.rows) > 0


@given(damaged(b'name;m;Dth;R;click\nA;5;2;0,1;3\n"B;";1e3;200;10%;\n', b"g loss\n1 0.5\n2 0\n"))
def test_tables_of_setups(saved, content):
    template = Point({}, "normalised", plans.detectors_from({}, "normalised"), {}, [])
    plan = outcome(plans.table_plan, saved(content), template)
    assert plan is None or {"m", "g"} & plan.point_at(plan.count - 1).setup.keys()


@pytest.mark.filterwarnings("ignore::mqsref.MqsrefWarning")
@given(damaged(data("tile_format_1.txt")))
@example(data("tile_format_1.txt").replace(b"\nN2 1.12949157460911285", b"\nN2 1e999999999"))
@example(data("tile_format_1.txt").replace(b"\nN2 1.12949157460911285", b"\nN2 1e-999999999"))
def test_tile_files(saved, content):
    saved(content, "M5_Dth2_r0-0,0.txt")
    lines = outcome(gather, "5", "2", "0", "1")
    assert lines is None or len(lines) == 15


@example(b"m,loss,a" + b" " * 49_000 + b"b\n1,0,x\n")
@given(damaged(data("sweep_format_1.csv"), data("sweep_format_1.csv").replace(b",", b";")))
def test_saved_sweeps(saved, content):
    rows = outcome(read_sweep, saved(content))
    assert rows is None or len(rows) <= content.count(b"\n") + content.count(b"\r")


@given(damaged(data("distribution_format_1.npz"), b"k,l,p\n0,0,0.5\n0,1,0\n1,0,0.25\n1,1,1e-3\n"))
def test_saved_distributions(saved, content):
    grid = outcome(read_grid, saved(content))
    assert grid is None or grid.density.shape == tuple(map(len, grid.axes.values()))


def small_sweep(**options):
    return mqsref.sweep(m=0, loss="0:1:0.25", path="sweep.csv", **options)


@pytest.fixture
def cut_short(saved):
    """The rows of an unbroken sweep, and the points that it had kept when it was stopped."""

    def stop(fraction):
        if fraction > 0.7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small_sweep(progress=stop)
    kept = Path("sweep.csv.kept").read_bytes()
    return small_sweep(), kept


@given(st.data())
def test_kept_points(saved, cut_short, drawn):
    rows, kept = cut_short
    Path("sweep.csv").unlink(missing_ok=True)
    saved(drawn.draw(damaged(kept)), "sweep.csv.kept")
    assert outcome(small_sweep) in (None, rows)


@pytest.mark.filterwarnings("ignore::mqsref.MqsrefWarning")
@given(st.data())
def test_kept_points_whose_checksum_fits_the_damage(saved, cut_short, drawn):
    rows, kept = cut_short
    *lines, last = kept.splitlines(keepends=True)
    record = drawn.draw(damaged(last[9:], b"-1 []\n", b'3 [["ok"]]\n', b'3 {"0":1}\n'))
    Path("sweep.csv").unlink(missing_ok=True)
    saved(b"".join(lines) + b"%08x %b" % (zlib.crc32(record), record), "sweep.csv.kept")
    found = outcome(small_sweep)
    assert found is None or (len(found), found[:3]) == (len(rows), rows[:3])
