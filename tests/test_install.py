"""Builds and installs outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

import mqsref
from tests.helpers import KNOWN, ROOT, assert_refused

CASE = KNOWN["small"][2]
RUN = ["run", "-m", "5", "--preselect", "difference", "--threshold", "2", "--loss", "0.1", "--json"]


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


@pytest.fixture
def sources(tmp_path):
    """What a clean checkout holds of the package."""
    copy = tmp_path / "sources"
    for folder in ("mqsref", "csrc"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("*.so"))
    for name in ("pyproject.toml", "build_ffi.py", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def test_wheel_from_the_sdist_works_without_openmp(sources, tmp_path):
    compiler = tmp_path / "cc-without-openmp"
    compiler.write_text('#!/bin/sh\ncase "$*" in *-fopenmp*) exit 1;; esac\nexec cc "$@"\n')
    compiler.chmod(0o755)
    built = python("-m", "build", "-n", sources, env=os.environ | {"CC": str(compiler)})
    assert built.returncode == 0, built.stderr
    (wheel,) = (sources / "dist").glob("*.whl")
    assert "none-any" not in wheel.name
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)

    script = "from mqsref.kernel.binding import lib; print(lib.mqs_has_openmp())"
    assert python("-c", script, cwd=site).stdout == "0\n"
    document = json.loads(python("-m", "mqsref", *RUN, "--threads", 2, cwd=site).stdout)
    assert document == mqsref.run(mqsref.Setup(**CASE["setup"])).to_dict()


@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only"])
def test_fast_math_is_refused(sources, flag):
    built = python("build_ffi.py", cwd=sources, env=os.environ | {"CFLAGS": flag})
    assert built.returncode != 0
    assert "exact IEEE arithmetic" in built.stderr


def test_a_checkout_that_is_not_built_names_the_remedy(sources):
    assert_refused(python("-m", "mqsref", *RUN, cwd=sources), "run make")
