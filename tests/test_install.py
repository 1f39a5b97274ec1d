"""Builds and installs outside the checkout."""

import ctypes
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
    compiler.write_text('#!/bin/sh\ncase "$*" in *-fopenmp*) exit 1;; esac\nexec cc "$@" -O0\n')
    compiler.chmod(0o755)
    built = python("-m", "build", "-n", sources, env=os.environ | {"CC": str(compiler)})
    assert built.returncode == 0, built.stderr
    (wheel,) = (sources / "dist").glob("*.whl")
    assert "none-any" not in wheel.name
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)

    assert "without OpenMP" in python("-m", "mqsref", "--version", cwd=site).stdout
    asked = python("-m", "mqsref", *RUN, "--threads", 2, cwd=site)
    assert asked.stderr.count("without OpenMP") == 1
    assert json.loads(asked.stdout) == mqsref.run(mqsref.Setup(**CASE["setup"])).to_dict()
    assert python("-m", "mqsref", *RUN, "--threads", 1, cwd=site).stderr == ""


@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only"])
def test_fast_math_is_refused(sources, flag):
    built = python("build_ffi.py", cwd=sources, env=os.environ | {"CFLAGS": flag})
    assert built.returncode != 0
    assert "exact IEEE arithmetic" in built.stderr


# As Intel's icx, these builds define no macro that tells.
UNSAID = ["-U__FAST_MATH__", "-U__ASSOCIATIVE_MATH__", "-U__FINITE_MATH_ONLY__"]


@pytest.mark.parametrize(
    ("flags", "is_exact"),
    [
        ("", 1),
        ("-ffast-math", 0),
        ("-fassociative-math -fno-signed-zeros -fno-trapping-math", 0),
        ("-freciprocal-math", 0),
        ("-ffinite-math-only", 0),
        ("-ffast-math -fno-fast-math", 1),
    ],
)
def test_the_kernel_tests_its_arithmetic(flags, is_exact, tmp_path):
    source = ROOT / "csrc/base/exact_arithmetic.c"
    compiler = ["cc", "-std=c11", "-O3", "-fPIC", f"-I{ROOT}/csrc", *flags.split(), *UNSAID]
    subprocess.run(
        [*compiler, "-ffp-contract=off", "-c", source, "-o", "a.o"], cwd=tmp_path, check=True
    )
    subprocess.run(["cc", "-shared", "a.o", "-lm", "-o", "a.so"], cwd=tmp_path, check=True)
    assert ctypes.CDLL(tmp_path / "a.so").mqs_has_exact_arithmetic() == is_exact


def test_a_kernel_that_fails_that_test_is_refused():
    script = """if True:
        import sys, types
        lib = types.SimpleNamespace(mqs_has_openmp=lambda: 1, mqs_has_exact_arithmetic=lambda: 0)
        sys.modules["mqsref.kernel._native"] = types.SimpleNamespace(ffi=None, lib=lib)
        from mqsref.cli.main import main; main()
    """
    assert_refused(python("-c", script, *RUN), "fast math")


def test_a_checkout_that_is_not_built_names_the_remedy(sources):
    assert_refused(python("-m", "mqsref", *RUN, cwd=sources), "run make")
