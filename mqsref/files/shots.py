"""Shots as .npz or .csv. They are written as they come, and never held."""

import json
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from typing import IO, Any, BinaryIO

import numpy as np

from mqsref.files.atomic import FilePath, is_stream, writing
from mqsref.inputs.setup import format_version_of

Batches = Iterable[tuple[Any, Any]]


def write_shots(path: FilePath, suffix: str, entries: Mapping[str, Any], batches: Batches) -> None:
    """`entries` has the "setup", the number of "shots", and what else an .npz should say."""
    with writing(path, "path") as file:
        if suffix == ".csv":
            _write_csv(file, batches)
            return
        # The usual place of temporary files may be in memory.
        folder = None if is_stream(path) else os.path.dirname(os.path.realpath(path))
        with tempfile.TemporaryFile(dir=folder) as spool:
            _write_npz(file, spool, entries, batches)


def _write_csv(file: BinaryIO, batches: Batches) -> None:
    file.write(b"k,l\n")
    for batch in batches:
        counts = np.column_stack(batch)
        file.write((b"%d,%d\n" * len(counts)) % tuple(counts.ravel().tolist()))


def _write_npz(
    file: BinaryIO, spool: IO[bytes], entries: Mapping[str, Any], batches: Batches
) -> None:
    """A zip file takes one entry at a time, so l waits in the `spool`."""
    setup = entries["setup"]
    header = {"descr": "<i8", "fortran_order": False, "shape": (entries["shots"],)}
    described = dict(entries) | {
        "setup": json.dumps(setup.to_dict()),
        "format_version": format_version_of([setup]),
    }
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open("k.npy", "w", force_zip64=True) as of_k:
            for target in (of_k, spool):
                np.lib.format.write_array_header_1_0(target, header)
            for batch in batches:
                for target, counts in zip((of_k, spool), batch, strict=True):
                    target.write(counts.astype("<i8").tobytes())
        spool.seek(0)
        with archive.open("l.npy", "w", force_zip64=True) as of_l:
            shutil.copyfileobj(spool, of_l)
        for name, value in described.items():
            with archive.open(f"{name}.npy", "w") as entry:
                np.lib.format.write_array(entry, np.asarray(value), allow_pickle=False)
