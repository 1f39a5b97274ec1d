"""Imports and includes point one way, as docs/architecture.md draws them."""

import ast
import re
from graphlib import TopologicalSorter

import mqsref
from tests.helpers import ROOT

# A part may import from the layers under its own.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__"},
    {"plots"},
    {"workflows", "mqsvis"},
    {"api", "files"},
    {"kernel", "reference", "simulation"},
    {"method", "results", "processes"},
    {"wording", "progress"},
    {"estimates", "quantities"},
    {"inputs"},
    {"errors", "display"},
    {"notes", "version"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for path in (ROOT / "mqsref").rglob("*.py")
}


def imports_of(module):
    """Wherever in the module they stand."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, module
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def part_of(module):
    return f"{module}.__init__".split(".")[1]


IMPORTS = {module: set(imports_of(module)) for module in MODULES}
OWN = {module: {x for x in IMPORTS[module] if x.split(".")[0] == "mqsref"} for module in MODULES}


def test_imports_point_down():
    upward = {
        (module, imported)
        for module in MODULES
        for imported in OWN[module]
        if part_of(imported) != part_of(module)
        and DEPTH[part_of(imported)] <= DEPTH[part_of(module)]
    }
    assert upward == set()


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(OWN).static_order()) >= set(MODULES)


def test_each_library_has_one_home():
    homes = {
        "mqsref.kernel._native": {"kernel"},
        "gmpy2": {"reference"},
        "click": {"cli"},
        "matplotlib": {"plots"},
        "distributed": {"workflows"},
    }
    users = {
        library: {part_of(x) for x in MODULES if any(y.startswith(library) for y in IMPORTS[x])}
        for library in homes
    }
    assert users == homes


def test_the_api_knows_methods_only_by_their_interface():
    users = [x for x in MODULES if part_of(x) in ("api", "plots", "cli")]
    known = {(x, part_of(y)) for x in users for y in OWN[x]}
    assert users
    assert {(x, part) for x, part in known if part in ("kernel", "reference")} == set()


# The folders of csrc/ that each may include, besides itself and mqsref.h.
C_LAYERS = {
    "tiles": {"series", "model", "simd", "base"},
    "adaptive": {"series", "quadrature", "model", "simd", "base"},
    "series": {"model", "base"},
    "quadrature": {"simd", "base"},
    "model": {"base"},
    "simd": set(),
    "base": set(),
}
C_INCLUDES = {
    path.relative_to(ROOT / "csrc").as_posix(): set(
        re.findall(r'#\s*include\s*"(.*)"', path.read_text())
    )
    for path in (ROOT / "csrc").rglob("*.*")
}


def test_includes_point_down():
    assert {name.split("/")[0] for name in C_INCLUDES} == {*C_LAYERS, "mqsref.h"}
    assert C_INCLUDES["mqsref.h"] == set()
    for name, included in C_INCLUDES.items():
        folder = name.split("/")[0]
        assert included <= C_INCLUDES.keys(), name  # each by its path from csrc/
        assert {x.split("/")[0] for x in included} <= {
            folder,
            "mqsref.h",
            *C_LAYERS.get(folder, ()),
        }, name
    assert set(TopologicalSorter(C_INCLUDES).static_order()) == C_INCLUDES.keys()


def test_no_function_is_declared_around_the_includes():
    """A prototype outside the header of its own folder would hide a use from the test above."""
    defined, declared = {}, {}
    for name in C_INCLUDES:
        text = (ROOT / "csrc" / name).read_text()
        for function, end in re.findall(
            r"^(?!static|typedef)\w[\w *]*?(\w+)\([^;{]*\)\s*([;{])", text, re.MULTILINE
        ):
            (declared if end == ";" else defined).setdefault(function, set()).add(
                name.split("/")[0]
            )
    assert len(declared) > 50
    assert {
        x for x, places in declared.items() if places not in (defined[x], {"mqsref.h"})
    } == set()


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/api.md").read_text()
    assert {"__version__", *re.findall(r":: mqsref\.(\w+)", manual)} == set(mqsref.__all__)
    assert all(getattr(mqsref, name) for name in mqsref.__all__)
