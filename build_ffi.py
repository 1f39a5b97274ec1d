"""Compiles csrc/ into mqsref.kernel._native.

Hatchling runs it. So does `python build_ffi.py [FLAG ...]`, whose flags override those below.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cffi import FFI, VerificationError
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parent
SOURCES = ROOT / "csrc"

# Contraction would break the double-doubles; simd/dispatch.c turns it on for itself.
FLAGS = ["-std=c11", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
FAST_MATH = {"-ffast-math", "-Ofast", "-funsafe-math-optimizations", "-ffinite-math-only"}

# Intel's icx assumes fast math unless it is told otherwise. These reset some of the flags above,
# and so go first. The kernel tests its arithmetic when it loads.
STRICT = ["-fno-fast-math", "-fp-model=precise"]

# cffi keeps to Python's stable interface where there is one, so one wheel serves every version.
OLDEST_PYTHON = "cp310"
IS_STABLE = sys.implementation.name == "cpython" and sys.abiflags == ""

PLAIN_PROBE = "int main(void) { return 0; }\n"
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"


def declarations() -> str:
    header = (SOURCES / "mqsref.h").read_text()
    return header.split("/* cdef: begin */")[1].split("/* cdef: end */")[0]


def compiles(program: str, flag: str, scratch: Path) -> bool:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    if shutil.which(compiler[0]) is None:
        raise SystemExit(f"mqsref needs a C compiler, and {compiler[0]} is missing: set CC to one")
    probe = scratch / "probe.c"
    probe.write_text(program)
    command = [*compiler, flag, str(probe), "-o", str(scratch / "probe")]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def openmp_flags(scratch: Path) -> list[str]:
    if compiles(OPENMP_PROBE, "-fopenmp", scratch):
        return ["-fopenmp"]
    print("mqsref: this compiler has no OpenMP, so the kernel will use one thread", file=sys.stderr)
    return []


def refuse_fast_math() -> None:
    """The sources refuse it too, but they cannot see a flag that only reaches the linker, where
    it makes the whole process flush subnormal numbers."""
    for variable in ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS"):
        for flag in FAST_MATH.intersection(os.environ.get(variable, "").split()):
            raise SystemExit(f"mqsref needs exact IEEE arithmetic: remove {flag} from {variable}")


def compile_kernel(more_flags: Sequence[str] = ()) -> Path:
    """Builds the library, puts it into the package, and returns its path."""
    refuse_fast_math()
    with tempfile.TemporaryDirectory() as scratch:
        openmp = openmp_flags(Path(scratch))
        strict = [flag for flag in STRICT if compiles(PLAIN_PROBE, flag, Path(scratch))]
        builder = FFI()
        builder.cdef(declarations())
        builder.set_source(
            "mqsref.kernel._native",
            '#include "mqsref.h"',
            sources=sorted(str(source) for source in SOURCES.rglob("*.c")),
            include_dirs=[str(SOURCES)],
            libraries=["m"],
            extra_compile_args=[*strict, *FLAGS, *openmp, *more_flags],
            extra_link_args=[*strict, *openmp, *more_flags],
            py_limited_api=IS_STABLE,
        )
        try:
            built = Path(builder.compile(tmpdir=scratch))
        except VerificationError as error:
            raise SystemExit(
                f"mqsref: the C kernel did not build ({error}). It needs gcc or clang, and "
                "Python's headers (on Debian: apt install gcc python3-dev)"
            ) from None
        library = ROOT / "mqsref" / "kernel" / ("_native.abi3.so" if IS_STABLE else built.name)
        for old in library.parent.glob("_native*.so"):
            old.unlink()  # writing into a loaded library would crash its users
        shutil.copy(built, library)
    return library


class KernelHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        library = compile_kernel()
        build_data["artifacts"].append(library.relative_to(ROOT).as_posix())
        build_data["pure_python"] = False
        build_data["infer_tag"] = True
        if IS_STABLE:
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data["tag"] = f"{OLDEST_PYTHON}-abi3-{platform}"


if __name__ == "__main__":
    compile_kernel(sys.argv[1:])
