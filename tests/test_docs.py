"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess
import sys

import pytest

from tests.helpers import ON_PATH, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return "".join(block for block in blocks if not block.startswith("make"))


@pytest.mark.parametrize(
    ("page", "language"),
    [(page, x) for page in PAGES for x in ("sh", "python") if examples(page, x)],
    ids=lambda value: getattr(value, "name", value),
)
def test_examples_run(page, language, tmp_path):
    shell = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
    finished = subprocess.run(
        [*shell, examples(page, language)],
        cwd=tmp_path,
        env=ON_PATH,
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout


def test_links():
    links = [(page, x) for page in PAGES for x in re.findall(r"\]\(([^)]+)\)", page.read_text())]
    assert links
    for page, link in links:
        name, _, anchor = link.partition("#")
        assert (page.parent / name).is_file(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / name).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]
