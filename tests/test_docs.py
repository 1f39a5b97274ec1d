"""The manual's examples run and print what it says, and its figures and links are right.

A line `#> ...` in an example is the start of a line of its output. Its numbers are rounded.
"""

import doctest
import inspect
import pydoc
import re
import subprocess
import sys
from decimal import Decimal

import pytest
from matplotlib import pyplot

import mqsref
from mqsref import Setup
from tests.helpers import ON_PATH, ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [re.sub(r"^(make|\. \.venv).*\n", "", block, flags=re.MULTILINE) for block in blocks]


def is_shown_as(word, shown):
    if not all(re.fullmatch(r"-?\d+(\.\d*|(\.\d*)?e[+-]?\d+)", x) for x in (word, shown)):
        return word == shown
    last_place = Decimal(1).scaleb(Decimal(shown).as_tuple().exponent)
    return abs(Decimal(word) - Decimal(shown)) <= last_place / 2


def starts_as(line, shown):
    words, wanted = (re.findall(r"[^\s,\[\]()]+", text) for text in (line, shown))
    return len(words) >= len(wanted) and all(map(is_shown_as, words, wanted))


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("mean 0.67", True),
        ("mean 0.669", False),
        ("mean 6.697e-1 x", True),
        ("mean 7e-1", True),
        ("mean 6e-1", False),
        ("means 0.67", False),
        ("mean 0.67 x y", False),
    ],
)
def test_how_output_is_compared(shown, is_right):
    assert starts_as("mean   0.66970565, x", shown) == is_right


@pytest.mark.parametrize(
    ("page", "language"),
    [(page, x) for page in PAGES for x in ("sh", "python") if examples(page, x)],
    ids=lambda value: getattr(value, "name", value),
)
def test_examples(page, language, tmp_path):
    blocks = examples(page, language)
    shell = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
    finished = subprocess.run(
        [*shell, "".join(blocks)],
        cwd=tmp_path,
        env=ON_PATH,
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
    lines = iter(finished.stdout.splitlines())
    for block in blocks:
        shown = re.findall(r"^#> (.*)", block, re.MULTILINE)
        assert shown, block
        for text in shown:  # in their order
            assert any(starts_as(line, text) for line in lines), text
    for picture in re.findall(r"\(pictures/(\w+\.png)\)", page.read_text()):
        assert (tmp_path / picture).is_file()


CALLS = [
    name
    for name in mqsref.__all__
    if not name.endswith(("__", "Error", "Warning", "Distribution", "SeriesSum"))
]
GROUPED = [x for x in CALLS if x != "Result" and ":\n" in inspect.getdoc(getattr(mqsref, x))]


@pytest.mark.parametrize("name", ["the package", *CALLS])
def test_help_opens_with_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(mqsref, name, mqsref))
    assert text.splitlines()[2].startswith(">>> ")
    if name in CALLS:  # the types in the signature keep their short names
        assert len(pydoc.render_doc(getattr(mqsref, name)).partition(">>> ")[0]) < 1500
    example = doctest.DocTestParser().get_doctest(text, {"mqsref": mqsref}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
    pyplot.close("all")


@pytest.mark.parametrize("name", GROUPED)
def test_help_has_every_argument_in_a_group(name):
    function = getattr(mqsref, name)
    entries = re.findall(r"^    \**(\w[\w, ]*): ", inspect.getdoc(function), re.MULTILINE)
    described = {word for entry in entries for word in entry.split(", ")}
    assert described == set(inspect.signature(function).parameters)


def by_difference(m, threshold, **rest):
    return mqsref.run(Setup(m=m, preselect="difference", threshold=threshold, **rest))


def test_figures_in_the_text():
    paper, preselected = by_difference(1000, 200, loss=0.1), by_difference(10, 8, loss=0.9)
    (margin,) = mqsref.run(Setup(m=10, loss=0.9), margins=[8]).margins
    rare = mqsref.run(Setup(m=5, preselect="sum", threshold=10000)).log10_success_probability
    untapped, tapped = (by_difference(5, 10, tap=x).success_probability for x in (None, 0.01))
    noisy = mqsref.run(Setup(m=100, loss=0.97, noise=20))
    (blurred,) = mqsref.run(Setup(m=100, loss=0.97), resolutions=[60]).blurred
    halved = mqsref.run(Setup(m=5, loss=0.5), quantities="fidelity,distinguishability")
    bright = mqsref.run(Setup(m=1000, preselect="sum", threshold=20000), quantities="chsh")
    sentences = {
        "quantities.md": [
            f"a CHSH value of about {bright.chsh:.2f}",
            f"is {1 - halved.fidelity:.4f}, and counting photons "
            f"gives {halved.distinguishability:.4f}",
        ],
        "tutorial.md": [
            f"keeps {paper.success_probability:.0%} of the events. Their visibility is "
            f"{paper.visibility:.3f} and their distinguishability {paper.distinguishability:.3f}.",
        ],
        "model.md": [
            f"keeps {untapped:.2f} of the events with no tap, and {tapped:.0e} with a tap",
            f"keeps {preselected.success_probability:.4f}, with visibility "
            f"{preselected.visibility:.4f} | keeps {margin.conclusive:.4f}, with visibility "
            f"{margin.visibility:.4f}",
            f"({10 ** (rare % 1):.2f}e{rare // 1:.0f} for m = 5",
            f"{noisy.visibility:.3f} as noise, but of {blurred.visibility:.3f} as a blur",
        ],
        "mqsvis.md": [f"the whole plane has {by_difference(5, 2).mean:.2f}."],
    }
    for page, expected in sentences.items():
        text = " ".join((ROOT / "docs" / page).read_text().split())
        assert [sentence for sentence in expected if sentence not in text] == []


def test_links():
    links = [(page, x) for page in PAGES for x in re.findall(r"\]\(([^)]+)\)", page.read_text())]
    assert links
    for page, link in (x for x in links if not x[1].startswith("https:")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.is_file(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_the_readme_lists_every_page():
    manual = (ROOT / "README.md").read_text().partition("## The manual")[2]
    assert {ROOT / x for x in re.findall(r"\]\((.*?)\)", manual)} == set(PAGES[1:])


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {mqsref.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"\n## {mqsref.__version__}\n" in (ROOT / "CHANGELOG.md").read_text()
