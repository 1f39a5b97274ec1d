"""Builds an earlier commit beside the checkout, and as a command runs a script under it."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent

# Release 0.1.0, which the targets for speed refer to.
FIRST_RELEASE = "0f033e1"


def _git(*arguments: str) -> bytes:
    finished = subprocess.run(["git", *arguments], cwd=CHECKOUT, capture_output=True, check=False)
    if finished.returncode != 0:
        raise SystemExit(f"git {' '.join(arguments)} failed: {finished.stderr.decode().strip()}")
    return finished.stdout


def built(commit: str) -> Path:
    """The folder of that commit's files. It is compiled anew, since CC or CFLAGS may differ."""
    name = _git("rev-parse", "--short", "--verify", f"{commit}^{{commit}}").decode().strip()
    tree = CHECKOUT / "build" / "commits" / name
    with tarfile.open(fileobj=io.BytesIO(_git("archive", name))) as archive:
        archive.extractall(tree, filter="data")
    subprocess.run([sys.executable, "build_ffi.py"], cwd=tree, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", "mqsref"], cwd=tree, check=True)
    return tree


def environment_of(tree: Path) -> dict[str, str]:
    """Under it, Python and the installed commands take mqsref from this folder."""
    return os.environ | {"PYTHONPATH": str(tree)}


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit("usage: python -m validation.earlier_commit COMMIT SCRIPT [ARGUMENT ...]")
    script = [sys.executable, *sys.argv[2:]]
    sys.exit(subprocess.run(script, env=environment_of(built(sys.argv[1])), check=False).returncode)
