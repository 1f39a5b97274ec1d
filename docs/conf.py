"""Sphinx's settings, for `make docs`.

The source is the whole checkout, so that a page's links work there and on the site alike.
"""

import re

from sphinx.application import Sphinx

import mqsref

project = "mqsref"
release = mqsref.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md"]
exclude_patterns = [".*", "build"]

myst_fence_as_directive = ["math"]  # which GitHub renders too
myst_heading_anchors = 3
smartquotes = False  # they would turn the -- of an option into a dash
highlight_language = "none"

default_role = "code"
autodoc_typehints = "none"
_GROUPS = (
    "Losses and noise, Output, Precision and speed, Scales, The cells, The detectors, The filter, "
    "The question, The setups, The source, What to compute, What to draw"
)
napoleon_custom_sections = [(title, "params_style") for title in _GROUPS.split(", ")]
napoleon_use_ivar = True
napoleon_attr_annotations = False  # they name private modules

html_theme = "furo"
html_show_copyright = False
html_copy_source = False


def _add_contents(_: Sphinx, name: str, source: list[str]) -> None:
    """The sidebar follows the README's tables of pages."""
    if name == root_doc:
        manual = source[0].partition("## The manual")[2]
        for table in manual.strip().split("\n\n"):
            pages = "\n".join(re.findall(r"^\| \[.*?\]\((.*?)\.md\)", table, re.MULTILINE))
            caption = table.split("|")[1].strip()
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
