"""Writes a distribution as .npz or .csv."""

from __future__ import annotations

import json
import os
from typing import Any, BinaryIO

from mqsref.files.atomic import FilePath, require_writable, writing
from mqsref.inputs.numbers import decimal_text, rejection
from mqsref.inputs.options import Progress, checked_progress
from mqsref.inputs.setup import format_version_of
from mqsref.results import Distribution

_LINES_PER_WRITE = 50_000


def checked_format(path: FilePath, option: str) -> str:
    """The suffix of a path that a distribution can be written to."""
    accepts = "a file name that ends in .npz or .csv"
    if not isinstance(path, str | os.PathLike):
        raise rejection(option, accepts, path)
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in (".npz", ".csv"):
        raise rejection(option, accepts, os.fspath(path))
    require_writable(path, option)
    return suffix


def save_distribution(
    distribution: Distribution, path: FilePath, *, progress: Progress | None = None
) -> None:
    """Writes a distribution to an .npz, with its setup and its error, or to a .csv of its cells.

    >>> mqsref.save_distribution(mqsref.distribution(mqsref.Setup(m=5, loss=0.1)), "p.npz")
    """
    if not isinstance(distribution, Distribution):
        raise rejection("distribution", "a mqsref.Distribution", distribution)
    suffix, progress = checked_format(path, "path"), checked_progress(progress)
    with writing(path, "path") as file:
        if suffix == ".npz":
            _write_npz(distribution, file)
        else:
            _write_csv(distribution, file, progress)


def _write_npz(distribution: Distribution, file: BinaryIO) -> None:
    import numpy as np

    entries: dict[str, Any] = vars(distribution) | {
        "p": distribution.p.astype(str) if distribution.p.dtype == object else distribution.p,
        "format_version": format_version_of([distribution.setup]),
        "setup": json.dumps(distribution.setup.to_dict()),
        "resolution": decimal_text(distribution.resolution),
        "notes": np.array(distribution.notes, dtype=str),
    }
    np.savez(file, **{name: value for name, value in entries.items() if value is not None})


def _write_csv(distribution: Distribution, file: BinaryIO, progress: Progress | None) -> None:
    import numpy as np

    p = distribution.p
    axes = {"k": distribution.k, "l": distribution.l}
    if distribution.counts is not None:
        axes = {str(distribution.marginal): distribution.counts}
    present = {name: axis for name, axis in axes.items() if axis is not None}
    file.write(",".join([*present, "p\n"]).encode())
    line = "%d," * p.ndim + "%s\n"
    for start in range(0, p.size, _LINES_PER_WRITE):
        cells = np.unravel_index(np.arange(start, min(start + _LINES_PER_WRITE, p.size)), p.shape)
        columns = [axis[at].tolist() for axis, at in zip(present.values(), cells, strict=True)]
        file.write(
            "".join(line % row for row in zip(*columns, p[cells].tolist(), strict=True)).encode()
        )
        if progress is not None:
            progress(start / p.size)
