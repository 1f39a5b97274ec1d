"""Whatever our parsers are given, they give a result or one clear line, with no hang or bloat.

Each property also shows that some inputs were accepted and some refused, or it would hold for a
parser that did only one of the two. `make stress` runs these with `--hypothesis-profile thorough`.
"""

import re
import resource
import signal
import zlib
from collections import Counter
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import mqsref
from mqsref import InputError, Setup
from mqsref.files.grids import read_grid
from mqsref.files.notation import Notation
from mqsref.files.saved_sweeps import read_sweep
from mqsref.inputs.progressions import swept_from
from mqsref.inputs.ranges import axis_from
from mqsref.mqsvis.programs import gather
from mqsref.workflows.claims import read_claims
from mqsref.workflows.sweeps import plans
from mqsref.workflows.sweeps.points import Point
from tests.helpers import ROOT, address_space
from tests.test_check import FORMS, PLAIN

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


def fuzz(strategy, parse, check, *examples):
    """`check` gets each input that is accepted, and what was made of it."""
    accepted = Counter()

    @given(strategy)
    def attempt(drawn):
        found = outcome(parse, drawn)
        accepted[found is not None] += 1
        if found is not None:
            check(drawn, found)

    for drawn in examples:
        attempt = example(drawn)(attempt)
    attempt()
    assert min(accepted[True], accepted[False]) >= 3, accepted


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(content, name="file.csv"):
        Path(name).write_bytes(content)
        return name

    return save


def decimal_in(text):
    """By Python's own reader, less the forms that only Python has."""
    if len(text.strip()) > 4000 or not re.fullmatch(r"[-+.0-9eE]+", text.strip()):
        return None
    try:
        return Decimal(text)
    except InvalidOperation:
        return None


IS_ALLOWED = {
    "m": lambda x: 0 <= x <= 10**13,
    "g": lambda x: 0 <= x <= Decimal("15.6599503"),
    "threshold": lambda x: 0 <= x <= 10**15 and x == x.to_integral_value(),
    "tap": lambda x: 0 < x < 1,
    "loss": lambda x: 0 <= x <= 1,
}


@given(TEXTS | NUMBERS, st.sampled_from(list(IS_ALLOWED)))
@example("1e999999999", "m")
def test_a_number_is_accepted_just_if_it_is_in_range(text, option):
    others = {"m": None if option == "g" else 1, "preselect": "sum", "threshold": 0}
    number = decimal_in(text)
    is_valid = (
        number is not None
        and IS_ALLOWED[option](number)
        and (not number or number.adjusted() >= -1000)
    )
    found = outcome(lambda: getattr(Setup(**others | {option: text}), option))
    assert found == (number if is_valid else None)


def test_numbers_in_tables():
    def check(drawn, number):
        assert number.is_finite()
        plain = decimal_in(drawn[0])
        if plain is not None and "." not in drawn[0]:  # a point may group thousands
            assert number == plain

    contexts = st.sets(st.sampled_from(".,")), st.sampled_from(",; ")
    fuzz(
        st.tuples(TEXTS | NUMBERS, *contexts),
        lambda x: Notation(*x[1:]).read(x[0]).value,
        check,
        ("1e999999999", set(), ","),
    )


@given(
    st.decimals(-999, 999, places=4),
    st.integers(-300, 300),
    st.sampled_from(".,"),
    st.sampled_from(["{}e{}", "{}D{}", "{} x 10^{}", "${}\\times 10^{{{}}}$"]),
)
def test_a_number_in_any_notation_keeps_its_digits(digits, exponent, mark, form):
    text = form.format(str(digits).replace(".", mark), exponent)
    assert Notation({mark}, ";").read(text).value.as_tuple() == digits.scaleb(exponent).as_tuple()


def test_ranges_of_a_sweep():
    def check(drawn, values):
        numbers = [
            decimal_in(x.removeprefix("x"))
            for x in re.split("[,:]", drawn[0].lower().replace(" ", ""))
        ]
        assert min(numbers) - 1 <= min(values) <= max(values) <= max(numbers) + 1

    texts = st.lists(RANGES, min_size=1, max_size=2).map(",".join)
    fuzz(
        st.tuples(texts, st.booleans()),
        lambda x: list(swept_from("loss", *x).telling()),
        check,
        ("0:1e999999999", False),
    )


@given(
    st.decimals(-9, 9, places=3),
    st.decimals("0.001", 2, places=3),
    st.integers(1, 30),
    st.sampled_from([1, -1]),
)
def test_a_range_of_a_sweep_has_every_step(first, step, count, sign):
    text = f"{first}:{first + sign * step * (count - Decimal('0.5'))}:{sign * step}"
    expected = [Fraction(first) + at * sign * Fraction(step) for at in range(count)]
    assert list(swept_from("loss", text)) == expected


def test_ranges_of_counts():
    def check(drawn, axis):
        ends = [Decimal(x) for x in drawn[0].split(":")[:2]]
        assert drawn[1] <= ends[0] == axis.starts[0] <= axis.starts[-1] <= ends[-1]

    fuzz(
        st.tuples(RANGES, st.sampled_from([0, -(10**16)])),
        lambda x: axis_from("k", x[0], 1, x[1]),
        check,
        ("1e999999999", 0),
    )


def lines_of(content):
    return re.split(rb"\r\n|\r|\n", content)


def assert_untouched_rows_are_read(clean, content, expected, found):
    """Under an untouched header. Both are by their line number."""
    before, after = lines_of(clean), lines_of(content)
    if before[0] == after[0]:
        for number in found.keys() & expected.keys():
            if before[number - 1] == after[number - 1]:
                assert found[number] == expected[number]


def test_tables_to_check(saved):
    def read(content):
        return {claim.row: claim for claim in read_claims(saved(content))[0]}

    def check(content, claims):
        assert 0 < len(claims) <= len(lines_of(content))
        assert_untouched_rows_are_read(PLAIN.encode(), content, clean, claims)

    clean = read(PLAIN.encode())
    tables = damaged(PLAIN.encode()) | damaged(*(text.encode() for text in FORMS.values()))
    long_gap = b"of," + b" " * 45_000 + b"1,2,3x,n4,mean"
    fuzz(tables, read, check, b"m,quantity,value\n1e999999999,mean,1\n", long_gap)


def test_values_to_check(saved):
    table = b"m,quantity,value,tolerance\n1,mean,5.0,\n0,mean_l,0,1e-3\n1,visibility,0.1,\n"

    def quick(content):
        lines = [line for line in content.split(b"\n") if line[:2] in (b"m,", b"1,", b"0,")]
        return b"\n".join(x for x in lines if len(x) < 40)

    def check(content, found):
        assert sum(found.counts.values()) == len(found.rows) > 0
        verdicts = {row.row: row.verdict for row in found.rows}
        assert_untouched_rows_are_read(
            table, content, {2: "agrees", 3: "agrees", 4: "disagrees"}, verdicts
        )

    vast = b"m,quantity,value\n1,mean,1e999999999\n1,mean,0e-999999999\n"
    fuzz(damaged(table).map(quick), lambda content: mqsref.check(saved(content)), check, vast)


def test_tables_of_setups(saved):
    template = Point({}, "normalised", plans.detectors_from({}, "normalised"), {}, [])

    def check(content, plan):
        assert 0 < plan.count < len(lines_of(content))
        assert all({"m", "g"} & plan.point_at(at).setup.keys() for at in range(plan.count))

    tables = damaged(
        b'name;m;Dth;R;click\nA;5;2;0,1;3\n"B;";1e3;200;10%;\n', b"g loss\n1 0.5\n2 0\n"
    )
    fuzz(tables, lambda content: plans.table_plan(saved(content), template), check)


@pytest.mark.filterwarnings("ignore::mqsref.MqsrefWarning")
def test_tile_files(saved):
    def read(content):
        saved(content, "M5_Dth2_r0-0,0.txt")
        return gather("5", "2", "0", "1")

    def check(_, lines):
        assert len(lines) == 15
        assert lines[1:3] == ["visibility=0.683", "visibility prim=0.683"]  # its sums must add up

    tile, n2 = data("tile_format_1.txt"), b"\nN2 1.12949157460911285"
    fuzz(
        damaged(tile),
        read,
        check,
        *(tile.replace(n2, b"\nN2 " + x) for x in (b"1e999999999", b"1e-999999999")),
        tile.replace(b"\nm 5", b"\nm 1." + b"0" * 998 + b"1"),
    )


def test_saved_sweeps(saved):
    def check(content, rows):
        assert len(rows) < len(lines_of(content))
        if len(rows) == len(clean) and len(lines_of(content)) == len(lines_of(written)):
            assert_untouched_rows_are_read(
                written, content, dict(enumerate(clean, 2)), dict(enumerate(rows, 2))
            )

    written = data("sweep_format_1.csv")
    clean = read_sweep(saved(written))
    spaced = b"m,loss,a" + b" " * 49_000 + b"b\n1,0,x\n"
    fuzz(
        damaged(written, written.replace(b",", b";")), lambda x: read_sweep(saved(x)), check, spaced
    )


def test_saved_distributions(saved):
    def check(content, grid):
        assert grid.density.shape == tuple(map(len, grid.axes.values()))
        if content.startswith(b"PK"):  # an archive has checksums
            assert grid.density.tolist() == clean.density.tolist()

    archive, table = (
        data("distribution_format_1.npz"),
        b"k,l,p\n0,0,0.5\n0,1,0\n1,0,0.25\n1,1,1e-3\n",
    )
    clean = read_grid(saved(archive))
    fuzz(damaged(archive, table), lambda content: read_grid(saved(content)), check)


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


def resumed(saved, content):
    Path("sweep.csv").unlink(missing_ok=True)
    saved(content, "sweep.csv.kept")
    return small_sweep()


def test_kept_points(saved, cut_short):
    def check(_, found):
        assert found == rows

    rows, kept = cut_short
    fuzz(damaged(kept), lambda content: resumed(saved, content), check)


@pytest.mark.filterwarnings("ignore::mqsref.MqsrefWarning")
def test_kept_points_whose_checksum_fits_the_damage(saved, cut_short):
    def resume(record):
        return resumed(saved, b"".join(lines) + b"%08x %b" % (zlib.crc32(record), record))

    def check(_, found):
        assert (len(found), found[:3]) == (len(rows), rows[:3])

    rows, kept = cut_short
    *lines, last = kept.splitlines(keepends=True)
    not_numbers = [last[9:].replace(b'"1.0"', text, 1) for text in (b'"x"', b'"1,0"', b'"1e"')]
    fuzz(
        damaged(last[9:], b"-1 []\n", b'3 [["ok"]]\n', b'3 {"0":1}\n'), resume, check, *not_numbers
    )
