"""What a row is, and what a number is: saved forms against the clean table's values."""

import re
from decimal import Decimal

import pandas as pd
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from tabulate import tabulate

from mqsref import InputError
from mqsref.files.notation import Notation
from mqsref.workflows.sweeps import plans
from mqsref.workflows.sweeps.points import Point

TEMPLATE = Point({}, "normalised", plans.detectors_from({}, "normalised"), {}, [])


@pytest.fixture
def read(tmp_path):
    def plan_of(text, encoding="utf-8"):
        (tmp_path / "table.txt").write_bytes(text.encode(encoding))
        return plans.table_plan(tmp_path / "table.txt", TEMPLATE)

    return plan_of


def setups(plan):
    points = map(plan.point_at, range(plan.count))
    return [(Decimal(x.setup["g"]), Decimal(x.setup["loss"])) for x in points]


def delimited(delimiter):
    return lambda header, rows: "\n".join(map(delimiter.join, [header, *rows]))


def by_tabulate(style, **options):
    return lambda header, rows: tabulate(rows, header, style, disable_numparse=True, **options)


def by_r(delimiter, quote):
    def write(header, rows):
        named = [[f"{quote}{at}{quote}", *row] for at, row in enumerate(rows, 1)]
        return delimited(delimiter)([f"{quote}{x}{quote}" for x in header], named)

    return write


def by_pandas(name):
    def write(header, rows):
        return pd.DataFrame(rows, [name.format(at) for at in range(len(rows))], header).to_string()

    return write


WRITERS = st.sampled_from(
    [
        *map(delimited, [",", ";", "\t", " ", " | "]),
        *map(by_tabulate, ["plain", "github", "latex", "latex_booktabs"]),
        by_tabulate("simple", stralign="right"),
        *(by_r(" ", '"'), by_r(",", '"'), by_r("\t", '"'), by_r(" ", ""), by_r("\t", "")),
        *map(by_pandas, ["{}", "run {}"]),
    ]
)
HEADERS = st.permutations(["g", "loss", "sample"]) | st.permutations(["g", "loss"])
ROWS = st.lists(
    st.fixed_dictionaries(
        {
            "g": st.decimals(0, 9, places=1).map(str),
            "loss": st.decimals(0, 1, places=2).map(str),
            "sample": st.sampled_from(["A", "left", "7", "b2", "gr\xfcn", "\xb5"]),
        }
    ),
    min_size=1,
    max_size=4,
)
NOTATIONS = st.sampled_from(["{}", "{}e0", "{}(1)", "{} \xb1 0.1", "{}+/-0.01", "{} \xd7 10^0"])
UNKNOWN = st.sampled_from(
    [
        "#DIV/0!",
        "#N/A",
        "#NAME?",
        "#WERT!",
        "Err:502",
        "~4",
        "1/2",
        "<0.1",
        "TBD",
        "?",
        "4.4dB",
        "1..2",
    ]
)


def clean(rows):
    return [(Decimal(row["g"]), Decimal(row["loss"])) for row in rows]


def read_unless_ambiguous(read, text, encoding="utf-8"):
    """1 0.5 0.1 A under g loss sample may be a row's number, or a sample named "0.1 A"."""
    try:
        return read(text, encoding)
    except InputError as error:
        is_bare = re.search(r"^\w+ \w+ (sample|note)\n1 ", text, re.MULTILINE)
        if is_bare and "a cell more than this header" in str(error):
            reject()
        raise


@given(WRITERS, HEADERS, ROWS, NOTATIONS, st.sampled_from(["utf-8", "utf-16", "cp1252"]), st.data())
def test_any_saved_form_gives_the_clean_values(read, write, header, rows, notation, encoding, data):
    cells = [[notation.format(row[x]) if x == "g" else row[x] for x in header] for row in rows]
    text = write(header, cells)
    if "^" in text and "tabular" in text:  # tabulate would escape it
        text = text.replace("\\^{}", "^")
    above = data.draw(st.sampled_from(["", "Gains of May\n\n", "# made by hand\n"]))
    below = data.draw(st.sampled_from(["", "\n\nSource: the lab book\n", "\n# an old row\n"]))
    plan = read_unless_ambiguous(read, above + text + below, encoding)
    assert setups(plan) == clean(rows)
    if "sample" in header:
        labels = (plan.point_at(at).labels[plan.labels.index("sample")] for at in range(plan.count))
        assert list(labels) == [row["sample"] for row in rows]


@given(
    st.sampled_from([by_r(",", '"'), by_r("\t", '"'), by_pandas("{}"), by_pandas("run {}")]),
    st.sampled_from([["g", "loss", "note"], ["g", "tap", "loss"], ["g", "loss", "tap"]]),
    ROWS,
    st.data(),
)
def test_empty_cells_do_not_shift_named_rows(read, write, header, rows, data):
    spare = st.sampled_from(["", "0.5"])
    cells = [[row.get(x) or data.draw(spare) for x in header] for row in rows]
    assert setups(read(write(header, cells))) == clean(rows)


def test_rows_that_may_be_numbered_are_read_with_a_warning(read):
    plan = read("g,loss\n1,0.1,\n2,0.2,\n")
    assert setups(plan) == [(1, Decimal("0.1")), (2, Decimal("0.2"))]
    assert "first cell was read as 'g'" in str(plan.notes[0])


@pytest.mark.parametrize(
    ("row", "g", "loss"),
    [
        (r"2 & 0.5 & \begin{tabular}[c]{@{}l@{}}first run\\ in May\end{tabular}", "2", "0.5"),
        (r"2 & 0.5 & \makecell{first run\\ in May}", "2", "0.5"),
        (r"2 & 5\texttimes10\textsuperscript{\textminus1} & x", "2", "0.5"),
        (r"\multicolumn{2}{c}{0.5} & x", "0.5", "0.5"),
        (r"\multirow[t]{1}{*}{2} & \textbf{0.5} & x", "2", "0.5"),
    ],
)
def test_markup_in_a_tabular(read, row, g, loss):
    text = rf"\begin{{tabular}}{{SSl}} {{g}} & {{loss}} & n \\ {row} \\ 3 & 0 & y \end{{tabular}}"
    assert setups(read(text)) == [(Decimal(g), Decimal(loss)), (3, 0)]


def test_rules_of_any_kind_are_no_rows(read):
    text = by_tabulate("fancy_grid", showindex=True)(["g", "loss"], [["2", "0.5"], ["3", "0"]])
    assert setups(read(f"```\n{text}\n```")) == [(2, Decimal("0.5")), (3, 0)]


@given(WRITERS, HEADERS, ROWS, UNKNOWN, st.sampled_from(["g", "loss"]), st.integers(0, 3))
def test_no_row_is_passed_over_for_what_a_cell_holds(read, write, header, rows, cell, column, at):
    rows[at % len(rows)][column] = cell
    with pytest.raises(InputError, match=r"row \d"):
        read(write(header, [[row[x] for x in header] for row in rows]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("g,loss\n1.1,0.1\n#DIV/0!,0.2\n2,0.1", "row 3, column g"),
        ("g,loss\n1.1,0.1\n#####,0.2", "row 3, column g"),
        ("g\n1.1\n#VALUE!\n", "row 3, column g"),
        ("g\n1.1\nabout 2\n", "row 3, column g"),
        ("sample,g\nA,1\nB,\n", "row 3, column m"),
        ("sample,g\nA,1\nSample B,see the lab book\n", "row 3, column g"),
        ("sample,g\nA,1\nB,4.4,dB\n", "row 3: .*cells"),
        ("sample g\nA 1\nB 4.4 dB\n", "row 3"),
        ("sample    g\nA         1\nB         not measured\n", "row 3, column g"),
        ("g loss note\n3 0.8 0.1 A\n7 0.9 0.2 B\n", "row 1: .*ambiguous"),
        ("g loss power\n1 0.1 0.5 mW\n2 0.2 0.8 mW\n", "row 1: .*ambiguous"),
        ("sample g loss\nA 1 0.1\nBBO crystal 2 0.2\n", "row 3"),
        ("g\n7.1 +- 0.01e-1\n", "row 2, column g: .*ambiguous"),
        ("g & loss \\\\\n2\\textsuperscript{2} & 0 \\\\", "row 2, column g"),
        ("g & loss \\\\\n2 & \\textless 0.8 \\\\", "row 2, column loss"),
        ("g & \\multicolumn{2}{c}{loss} \\\\\n2 & 0&25 \\\\", "two columns named loss"),
        ("g loss\n5 0.1 0.3\n6 0.2 0.3\n", "row 2"),
        ("g,loss\n1,0,1\n2,0,2\n", "row 2: .*decimal comma"),
        ("g,loss\n4.4 +- 2%,0\n", "row 2, column g: .*ambiguous"),
    ],
)
def test_a_row_that_cannot_be_read_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("row", ["# B,4.4", "#B,4.4", "% B,4.4", "//B,#DIV/0!", "Series 2,", "END"])
def test_a_comment_or_a_title_is_no_row(read, row):
    assert setups(read(f"sample,g\nA,1\n{row}\nC,2")) == [(1, 0), (2, 0)]


def test_an_uncertainty_that_is_not_used_is_named(read):
    plan = read("g,loss (%)\n1.1,0\n4.4(1),0\n2,10 \xb1 2\n")
    assert setups(plan) == [(Decimal("1.1"), 0), (Decimal("4.4"), 0), (2, Decimal("0.1"))]
    assert list(map(str, plan.notes)) == [
        "the uncertainty of an option is not used, in row(s) 3, 4"
    ]


def test_names_of_rows_are_copied(read):
    plan = read('"g" "loss"\n"left" 0.8 0.1\n"right" 0.9 0.25\n')
    assert [plan.point_at(at).labels for at in (0, 1)] == [["left"], ["right"]]


@given(
    st.decimals(-999, 999, places=2),
    st.integers(1, 99),
    st.integers(-300, 300),
    st.sampled_from(".,"),
    st.sampled_from(
        [
            "{value}({last})e{power}",
            "{value} ({last}) \xd7 10^{power}",
            "{value}({spread})E{power}",
            "({value} \xb1 {spread})e{power}",
            "$({value} \\pm {spread}) \\cdot 10^{{{power}}}$",
            "{value}e{power} +/- {spread}e{power}",
            "{value}D{power}+-{spread}D{power}",
        ]
    ),
)
def test_an_uncertainty_in_any_notation(value, last, power, mark, form):
    spread = Decimal(last).scaleb(-2)
    texts = {name: str(x).replace(".", mark) for name, x in (("value", value), ("spread", spread))}
    found = Notation({mark}, ";").read(form.format(**texts, last=last, power=power))
    assert found.value.as_tuple() == value.scaleb(power).as_tuple()
    assert found.uncertainty == spread.scaleb(power)
