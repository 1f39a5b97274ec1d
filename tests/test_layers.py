"""Imports point one way, as docs/architecture.md draws them."""

import ast
from graphlib import TopologicalSorter

import mqsref
from tests.helpers import ROOT

# A part may import from the layers under its own.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__"},
    {"workflows", "plots", "mqsvis"},
    {"api", "files"},
    {"kernel", "reference"},
    {"results"},
    {"inputs"},
    {"errors", "version"},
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
    # That line runs on a cluster's worker, to ask which version it has.
    assert upward == {("mqsref.workflows.sweeps.cluster", "mqsref")}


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


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/python.md").read_text()
    assert [name for name in mqsref.__all__ if f"`{name}" not in manual] == []
    assert all(getattr(mqsref, name) for name in mqsref.__all__)
