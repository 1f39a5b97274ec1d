"""A distribution or the histogram of shots as a picture needs it, from memory or from a file."""

import json
import math
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mqsref.errors import InputError
from mqsref.files.atomic import FilePath
from mqsref.files.text import file_error, require_version
from mqsref.inputs.numbers import rejection
from mqsref.inputs.ranges import even_bin, has_gaps
from mqsref.results import Distribution

_BINS_OF_SHOTS = 100
_AXES = ("k", "l", "counts")
_CSV_HEADER = re.compile(rb"(k,l|k|l|sum|difference),p\r?\n")
_CSV_OF_SHOTS = re.compile(rb"k,l\r?\n")


class Grid(NamedTuple):
    """What a picture needs of a distribution."""

    density: Any  # the mean probability of one count, or of one pair of them, in each cell
    axes: dict[str, Any]  # the first count of each cell, by the axis's name
    widths: dict[str, int]
    options: dict[str, Any]  # the setup and the detector
    shots: Any = None  # k and l of each, if the density is their histogram


def _grid(
    p: Any, axes: dict[str, Any], entries: Mapping[str, Any], setup: Mapping[str, Any]
) -> Grid:
    widths = {name: int(entries.get(f"bin_{name}", 1)) for name in axes}
    density = np.array(p, dtype=float).reshape([len(starts) for starts in axes.values()])
    is_rising = all((np.diff(starts) > 0).all() for starts in axes.values())
    if not (
        axes
        and density.size
        and is_rising
        and np.isfinite(density).all()
        and min(widths.values()) > 0
    ):
        raise ValueError("not a distribution")
    for name, starts in axes.items():
        is_mean = entries.get("sampled") and widths[name] == 2 and has_gaps(starts, 2)
        density /= 1 if is_mean else widths[name]
    resolution = Decimal(str(entries.get("resolution", 0))) or None
    options = {
        "resolution": resolution,
        "blur": "printed" if resolution and entries.get("blur") == "printed" else None,
        "state": "perp" if entries.get("state") == "perp" else None,
    }
    exact = {
        name: x if name == "preselect" or x is None else Decimal(str(x))
        for name, x in setup.items()
    }
    if "counts" in axes:
        name = str(entries["marginal"])
        axes, widths = {name: axes["counts"]}, {name: widths["counts"]}
    return Grid(density, axes, widths, exact | options)


def grid_of(distribution: Distribution) -> Grid:
    entries = {name: value for name, value in vars(distribution).items() if value is not None}
    axes = {name: entries[name] for name in _AXES if name in entries}
    return _grid(distribution.p, axes, entries, distribution.setup.to_dict())


def grid_of_shots(k: Any, l: Any, entries: Mapping[str, Any], setup: Mapping[str, Any]) -> Grid:
    axes, bins, places = {}, {}, []
    for name, counts in (("k", k), ("l", l)):
        first, last = int(counts.min()), int(counts.max())
        width = even_bin((last - first) // _BINS_OF_SHOTS + 1)
        axes[name], bins[f"bin_{name}"] = np.arange(first - first % width, last + 1, width), width
        places.append((counts - axes[name][0]) // width)
    shape = [len(starts) for starts in axes.values()]
    histogram = np.bincount(np.ravel_multi_index(places, shape), minlength=math.prod(shape))
    described = {name: entries[name] for name in ("state", "resolution")}
    return _grid(histogram / len(k), axes, described | bins, setup)._replace(shots=(k, l))


def is_distribution(path: FilePath) -> bool:
    with suppress(OSError, ValueError), open(path, "rb") as file:
        start = file.read(20)
        if _CSV_HEADER.match(start) or _CSV_OF_SHOTS.match(start):
            return True
    return os.fspath(path).lower().endswith(".npz")


def read_grid(path: FilePath) -> Grid:
    """From a file that `save_distribution` wrote, or an .npz of shots."""
    if not isinstance(path, str | os.PathLike):
        raise rejection("distribution", "a mqsref.Distribution, or a file of one", path)
    try:
        with open(path, "rb") as file:
            header = _CSV_HEADER.match(start := file.read(20))
            if _CSV_OF_SHOTS.match(start):
                raise file_error(path, "shots are drawn from an .npz, which has their setup")
            file.seek(0)
            return (
                _read_csv(file, header[1].decode().split(",")) if header else _read_npz(file, path)
            )
    except InputError:
        raise
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror or error}") from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        raise file_error(path, "this is not a whole distribution from mqsref") from None


def _read_npz(file: BinaryIO, path: FilePath) -> Grid:
    with np.load(file, allow_pickle=False) as entries:
        require_version(path, int(entries["format_version"]))
        axes = {name: entries[name] for name in _AXES if name in entries}
        setup = json.loads(str(entries["setup"]))
        if "shots" in entries:
            return grid_of_shots(axes["k"], axes["l"], entries, setup)
        return _grid(entries["p"], axes, entries, setup)


def _read_csv(file: BinaryIO, names: list[str]) -> Grid:
    """It has neither the setup nor the bins, so each cell counts as one count."""
    file.seek(-1, os.SEEK_END)
    if file.read() != b"\n":
        raise ValueError("cut short")
    file.seek(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a file with no rows
        *counts, p = np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2).T
    axes = {name: np.unique(column) for name, column in zip(names, counts, strict=True)}
    return _grid(p[np.lexsort(counts[::-1])], axes, {}, {})
