import csv
import json
import math
import re
import zipfile
from decimal import Decimal

import pytest
from tabulate import tabulate

import mqsref
from mqsref import InputError
from mqsref.files import tables
from mqsref.workflows.claims import read_claims
from tests.effort import costly
from tests.helpers import ROOT, assert_refused, command

SAMPLE = ROOT / "tests/data/claims.csv"
PLAIN = SAMPLE.read_text().split("\n", 1)[1]  # without the comment on its source
HEADER, *ROWS = csv.reader(PLAIN.splitlines())
PRECISE = "m,preselect,threshold,loss,quantity,value,tolerance\n0.5,difference,2,0.1,"


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "table.txt").write_bytes(text.encode(encoding, errors="replace"))
        return tmp_path / "table.txt"

    return write


def meaning(path):
    return [(x.query, x.value.as_tuple(), x.tolerance) for x in read_claims(path)[0]]


def laid_out(style, **options):
    return tabulate(ROWS, HEADER, style, disable_numparse=True, **options)


def test_the_sample_agrees_by_the_kernel():
    rows = mqsref.check(SAMPLE).rows
    assert [(row.row, row.verdict, row.method) for row in rows] == [
        (line, "agrees", "kernel") for line in range(3, 11)
    ]


FORMS = {
    "semicolons": PLAIN.replace(",", ";"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"([-\d]+)\.([\de-]+)", r'"\1,\2"', PLAIN),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces after commas": PLAIN.replace(",", ", "),
    "aligned left": laid_out("plain"),
    "aligned right": laid_out("simple", stralign="right"),
    "aligned with commas": laid_out("plain").replace(".", ","),
    "single spaces": re.sub(r",(?=,|$)", ",-", PLAIN, flags=re.MULTILINE).replace(",", " "),
    "markdown": laid_out("github"),
    "commented header": "# " + PLAIN,
    "carriage returns": PLAIN.replace("\n", "\r"),
    "windows": PLAIN.replace("\n", "\r\n"),
    "capitals": PLAIN.upper(),
    "titles": 'Table 2: "each quantity, and its value\nsep=,\n\n' + PLAIN + "Source: our run 7\n",
    "aligned titles": "The value of each quantity at m = 5 and others\n\n"
    + laid_out("plain")
    + "\nSee p 7",
    "comments and gaps": PLAIN.replace("\n20,", '\n# 5,"x,3\n,,,,,,,,,\n\n20,'),
    "extra columns": "".join(f'"a, b\nc",{line},note\n' for line in PLAIN.splitlines()),
    "aligned extra columns": tabulate(
        [["Table 1 of the paper", *row, "as in our eq 3"] for row in ROWS],
        ["from where", *HEADER, "note"],
        disable_numparse=True,
    ),
    "title with the columns' names": "Table 1: quantity value m\nQuantity and value for m\n"
    + PLAIN,
    "footnotes": PLAIN + 'Source: Comput. Phys. Commun. 183, 2245, 2012\n"Visibility" is Eq. 3\n',
    "aligned footnotes": laid_out("plain") + "\nThe mean is from Fig. 3\nWith loss 0.1 and tap 0.2",
    "trailing comments": PLAIN.replace("0.695,", "0.695 # Fig. 3, left").replace(
        "0.01\n", "0.01 // x\n"
    ),
    "labels like comments": "".join(
        f"#{at},{x}\n" for at, x in enumerate(PLAIN.splitlines())
    ).replace("#0", "run"),
    "note over two lines": PLAIN.replace("tolerance", "tolerance,note").replace(
        "0.695,", '0.695,,"a\n# b"'
    ),
    "notes among aligned columns": tabulate(
        [[*row[:4], "run #3,  left", *row[4:]] for row in ROWS],
        [*HEADER[:4], "ref", *HEADER[4:]],
        disable_numparse=True,
    ),
    "pandas": "\n".join(
        f"{at - 1 if at else ' '} " + " ".join((cell or "NaN").rjust(25) for cell in row)
        for at, row in enumerate([HEADER, *ROWS])
    ),
    "second header": "\n".join(
        ",".join(row) for row in [HEADER, *ROWS[:3], [], *(x[::-1] for x in [HEADER, *ROWS[3:]])]
    ),
    "percent in the header": PLAIN.replace("tolerance", "tolerance (%)").replace("0.01\n", "1\n"),
    "trailing commas": PLAIN.replace("\n", ",\n"),
    "power of ten": PLAIN.replace("1.614e-3", "1.614\u00d710^-3"),
    "aligned power of ten": laid_out("plain").replace("1.614e-3", "1.614 x 10^-3"),
    "raised power": PLAIN.replace("1.614e-3", "1.614 \u00b7 10\u207b\u00b3"),
    "latex": PLAIN.replace("1.614e-3", r"$1.614\times 10^{-3}$"),
    "tabular": "\\caption{Table of m}\n" + laid_out("latex_booktabs"),
    "tabular's rows alone": PLAIN.replace(",", " & ")
    .replace("\n", " \\\\ % note\n")
    .replace("% note", "", 1),
    "row names of R": "\n".join(
        " ".join([f'"{at}"'] * bool(at) + [cell or "NA" for cell in row])
        for at, row in enumerate([HEADER, *ROWS])
    ),
    "fortran": PLAIN.replace("1.614e-3", "1.614D-03"),
    "percent": PLAIN.replace("0.695", "69.5%").replace("0.3,", "30 %,"),
    "unicode minus": PLAIN.replace("-", "\u2212"),
    "grouped": PLAIN.replace("1376.7", '"1,376.7"').replace("1000", "1\u202f000"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(table, form):
    assert meaning(table(FORMS[form])) == meaning(SAMPLE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(table, encoding):
    path = table("R\u00e9sultats\n" + FORMS["power of ten"], encoding)
    assert meaning(path) == meaning(SAMPLE)
    assert any("Windows-1252" in str(x) for x in read_claims(path).notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m;quantity;value\n1,000;mean;4001", "row 2, column m: .*ambiguous"),
        ("m;loss;quantity;value\n1.000;0,5;mean;2000,5", "row 2, column m: .*ambiguous"),
        ("m,quantity,value\n5,mean,21,0", "row 2: .*decimal comma"),
        ("m,quantity,value,n\n5,mean,21,\n5,mean,21,0,", "row 3: .*decimal comma"),
        ("m loss tap quantity value\n1000 0.1 mean 3600.9", "row 2: .*line up"),
        ('m,quantity,value\n5,"mean,21\n5,mean,21', "row 2: .*quotes"),
        ("m;quantity;value\n1.000;mean;4001", "row 2, column m: .*ambiguous"),
        ("m;loss;quantity;value\n5;0.1;mean;18,900", "row 2, column value: .*ambiguous"),
        ("m,quantity,value,tolerance\n1000,mean,4,001", "row 2, column tolerance"),
        ("5,mean,99\nm,quantity,value\n5,mean,21", "row 1: .*above the header"),
        ("m,quantity,value\n5,mean,21\n5;mean;99", "row 3: .*delimiter"),
        ("m,quantity,value\n5,mean,21\n,,0.8", "row 3, column quantity"),
        ("m,quantity,value\n5,mean,21\ng,quantity,values\n5,mean,21", "row 3: .*header"),
        ("m,quantity,value,note\n5,meen,21,as in the paper", "row 2, column quantity"),
        ("m,R,quantity,value\n5,0.1,mean,21", "row 2, column R: .*ambiguous"),
        ("m,M,quantity,value\n5,5,mean,21", "two columns named m"),
        ("m,quantity,value\n5,meen,21", "row 2, column quantity: .*variance"),
        ("m,quantity,value\n5,mean,", "row 2, column value: .*empty"),
        ("m,quantity,value\n5,mean,2 1", "row 2, column value: .*not a number"),
        ("m,loss,quantity,value\n5,NaN,mean,21", "row 2, column loss"),
        ("m,quantity,value\n1e999999999,mean,21", "row 2, column m"),
        ("m,quantity,value\n5,A,1", "row 2, column tap"),
        ("m,k,quantity,value\n5,1,p,1", "row 2, column l"),
        ("m,margin,quantity,value\n5,3,distinguishability,1", "row 2, column margin"),
        ("m,threshold,quantity,value\n5,3,mean,1", "row 2, column threshold: .*sum.*difference"),
        ("m tap n quantity value\n1 0.1 2 A 0.6\n1 0.1 2 A 6.5 e-2", "row 3: .*line up"),
        ("m,loss,quantity,value\n-,%,-,-\n5,1,mean,20.79", "row 2: .*units"),
        ("m,quantity,value,tolerance\n5,mean,21.0(1),1%", "row 2, column tolerance: .*uncertainty"),
        ("m,quantity,value\n5,mean,21 +- 2%", "row 2, column value: .*ambiguous"),
        ("m,quantity,value\n5,mean,2.1 +- 0.1e1", "row 2, column value: .*ambiguous"),
        ("m,quantity,value\n5,mean,21\n#REF!,mean,21", "row 3, column m"),
        ("m,quantity,value\n5,mean,21\n5,photon number,21", "row 3, column quantity"),
        ("m,quantity,value\n", "no rows"),
        ("", "no row names the columns"),
    ],
)
def test_refusals_name_the_place(table, text, message):
    with pytest.raises(InputError, match=message):
        mqsref.check(table(text))


def test_a_row_that_is_commented_out_is_named(table):
    found = mqsref.check(table("m,quantity,value\n# a remark\n5,mean,21\n# 5,mean,99"))
    assert (len(found.rows), found.notes) == (1, ("passed over the text or comment in row(s) 4",))


def test_limits(table, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 7)
    with pytest.raises(InputError, match="more rows"):
        mqsref.check(SAMPLE)
    with pytest.raises(InputError, match="20 MB"):
        mqsref.check(table(PLAIN + " " * 20_000_000))


@pytest.mark.parametrize(
    ("claim", "verdict", "method"),
    [
        ("visibility,0.860,", "agrees", "kernel"),
        ("visibility,0.859,", "disagrees", "kernel"),
        ("visibility,0.8600,", "disagrees", "kernel"),
        ("visibility,86%,", "agrees", "kernel"),
        ("visibility,0.87,0.011", "agrees", "kernel"),  # absolute
        ("mean,4.29,0.01", "agrees", "kernel"),  # relative
        ("mean,4.30,1%", "disagrees", "kernel"),
        ("mean,1e999999999,", "disagrees", "kernel"),
        ("N2,2.32747,", "agrees", "kernel"),
        ("visibility,0.8598842277691471846805638,", "agrees", "reference"),
        ("visibility,0.8598842277691471846805639,", "disagrees", "reference"),
        ("mean,4.24891000819158782354,1e-20", "agrees", "reference"),
        ("mean_l,0.5,", "agrees", "reference"),  # exactly 0.45
        ("mean_l,0.45" + "0" * 1200 + ",", "undecided", "reference"),
    ],
    ids=lambda text: text[:30],
)
def test_verdicts(table, claim, verdict, method):
    (row,) = mqsref.check(table(PRECISE + claim)).rows
    assert (row.verdict, row.method) == (verdict, method)


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("mean,4.29(5),", "agrees"),  # it is 4.24891
        ("mean,4.29(4),", "disagrees"),  # absolute, where a tolerance would be relative
        ("mean,4.29 \u00b1 0.05,", "agrees"),
        ("mean,(0.429 +/- 0.004)e1,", "disagrees"),
        ("visibility,87 \u00b1 2%,", "agrees"),
        ("visibility,0.8598842277691471846806(1),", "agrees"),
        ("visibility,0.8598842277691471846808(1),", "disagrees"),
    ],
)
def test_an_uncertainty_is_an_absolute_tolerance(table, claim, verdict):
    assert mqsref.check(table(PRECISE + claim)).rows[0].verdict == verdict


def test_a_grouped_number_shows_what_the_point_means(table):
    found = mqsref.check(
        table("m;loss;quantity;value\n1.200;0,5;mean;2.400,5\n1.250,5;0;mean;5.003")
    )
    assert [(x.setup.m, x.verdict) for x in found.rows] == [(1200, "agrees"), (1250.5, "agrees")]


def test_a_tabular_as_papers_have_it(table):
    text = r"""Some text, with m & more \\
        \begin{tabular}[t]{|c@{}|p{2cm}|c|r|} \hline
        \multicolumn{4}{c}{Mean counts} \\ \cline{1-2}
        $m$ & \textbf{loss} (\%) & quantity & value \\[2pt] \midrule
        \multirow{2}{*}{$10^{3}$} & 50 & mean & $2\,000{.}5 \pm 0.1$ \\
           & 10 & mean\_k
           & $2.7009\times10^{3}$ \\
        % 5 & 0 & mean & 99 \\
        5 & -- & mean & \num{21} \\ 1 & 0 & mean & 5.0
        \end{tabular}"""
    found = mqsref.check(table(text))
    assert [(x.row, x.setup.m, x.verdict) for x in found.rows] == [
        (row, m, "agrees") for row, m in ((5, 1000), (6, 1000), (9, 5), (9, 1))
    ]
    assert found.notes == ("passed over the text or comment in row(s) 8",)


def test_a_column_of_numbers_that_was_passed_over_is_named_with_the_verdict(table):
    path = table(",m,eta,source,quantity,value\n0,5,0.9,ours,mean,18.9\n1,5,1,ours,mean,21")
    *_, wrong, right, _, last = command("mqsref check", path).stdout.splitlines()
    assert ["'eta'" in line for line in (wrong, right, last)] == [True, False, True]
    assert mqsref.check(path).unknown_columns == ("eta",)


def test_our_own_doubles_are_said_to_agree_within_the_estimate(table):
    ours = mqsref.run(mqsref.Setup(m=0.5, preselect="difference", threshold=2, loss=0.1)).visibility
    own, wrong = (
        mqsref.check(table(f"{PRECISE}visibility,{x:.20f},")).rows[0] for x in (ours, ours + 1e-11)
    )
    assert (own.verdict, wrong.verdict, wrong.reason) == ("disagrees", "disagrees", None)
    assert "agrees within the kernel's estimate" in own.reason


def test_cells_series_and_values_below_the_doubles(table):
    cell = 1.5 * (5 / 6) / 36 * 1.12949157460911285  # a(3) b(0) N2
    text = f"""m Dth R preselect threshold quantity n k l value
        5 2 0 - - p - 3 0 {cell:.9f}
        5 2 0 - - p - 2 0 0
        5 - - sum 1e4 success_probability - - - 1.04e-393
        3 - - - - G 0 - - 0.5000000000000000000000
        3 - - - - gbar 0 - - 0.125"""
    found = mqsref.check(table(text))
    assert found.counts == {"agrees": 5, "disagrees": 0, "undecided": 0}


def test_exit_codes_and_json(table):
    assert command("mqsref check", SAMPLE).returncode == 0
    finished = command("mqsref check --json", table("m,quantity,value,page\n5,mean,21.1,3"))
    (row,) = json.loads(finished.stdout)["rows"]
    assert (finished.returncode, row["verdict"], Decimal(row["ours"])) == (1, "disagrees", 21)
    assert "page" in finished.stderr

    beyond = "m,Dth,loss,quantity,value\n200,20,0.1,max_probability,1e-4"
    ours = mqsref.check(table(beyond)).rows[0].ours
    finished = command("mqsref check", table(beyond.replace("1e-4", f"{ours:.60f}")))
    assert finished.returncode == 2
    assert "UNDECIDED" in finished.stdout
    assert "reference: for the whole plane" in finished.stderr


@costly
def test_twenty_digits_are_decided_at_any_m(table):
    """With no filter and no loss, the visibility tends to 2 / pi."""
    exact = mqsref.run(mqsref.Setup(m=1e13), digits=25).visibility
    assert float(exact) == pytest.approx(2 / math.pi, abs=1e-12)
    rows = (f"1e13,visibility,{exact + step:.20f}" for step in (0, Decimal("2e-20")))
    found = mqsref.check(table("\n".join(["m,quantity,value", *rows])))
    assert [(x.verdict, x.method) for x in found.rows] == [
        ("agrees", "reference"),
        ("disagrees", "reference"),
    ]


def test_a_workbook_is_named_as_one(tmp_path):
    with zipfile.ZipFile(tmp_path / "table.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "")
    assert_refused(command("mqsref check", tmp_path / "table.xlsx"), "workbook", "CSV")
    assert_refused(command("mqsref check", tmp_path / "absent.csv"), "absent.csv", "No such file")
