"""A distribution as .npz or .csv."""

import json
import os
from typing import Any, BinaryIO

from mqsref.files.atomic import FilePath, require_writable, writing
from mqsref.inputs.numbers import decimal_text, rejection
from mqsref.inputs.options import Progress, checked_progress
from mqsref.results import Distribution

NPZ_FORMAT_VERSION = 1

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
    """Writes .npz, with the setup and the error, or .csv, with one row for each cell.

    An existing file is replaced only once the new one is whole.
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
        "format_version": NPZ_FORMAT_VERSION,
        "setup": json.dumps(distribution.setup.to_dict()),
        "resolution": decimal_text(distribution.resolution),
        "notes": np.array(distribution.notes, dtype=str),
    }
    np.savez(file, **{name: value for name, value in entries.items() if value is not None})


def _write_csv(distribution: Distribution, file: BinaryIO, progress: Progress | None) -> None:
    import numpy as np

    p = distribution.p
    axes = {"k": distribution.k, "l": distribution.l}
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
