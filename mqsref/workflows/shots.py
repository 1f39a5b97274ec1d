"""`sample`: simulated shots of the kept events."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mqsref.api.common import blur_cautions, warn_of
from mqsref.display import Display, Displayed
from mqsref.errors import InputError, RefusedError
from mqsref.files.atomic import FilePath
from mqsref.files.distributions import checked_format
from mqsref.files.shots import write_shots
from mqsref.inputs.numbers import Number, decimal_text, one_of, whole
from mqsref.inputs.options import (
    Blur,
    Progress,
    blur_name,
    checked_progress,
    how_from,
    one_blur,
    require_no_blur_with_noise,
)
from mqsref.inputs.setup import Setup, checked_setup
from mqsref.progress import or_notebook_bar
from mqsref.simulation.apparatus import Apparatus
from mqsref.version import __version__

MOST_SHOTS = 10**12
_MOST_IN_MEMORY = 10**9
_LARGEST_SEED = 10**18


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Shots(Displayed):
    """The detected counts `k` and `l` of some kept events; `k, l = shots` unpacks them. Shots that
    went to a file are not held, and are drawn again from the seed if they are asked for."""

    setup: Setup
    shots: int
    seed: int
    state: str
    resolution: Decimal
    version: str = __version__
    numpy_version: str = np.__version__

    def _display(self) -> Display:
        rows = [("state", self.state), ("seed", str(self.seed))]
        rows += [("resolution", decimal_text(self.resolution))] * bool(self.resolution)
        return Display(f"{self.shots} shots of {self.setup}", rows)

    def _batches(self, progress: Progress | None = None) -> Iterator[tuple[Any, Any]]:
        apparatus, done = Apparatus(self.setup, Blur(self.resolution)), 0
        for k, l in apparatus.shots(self.shots, self.seed, how_from().threads):
            yield (l, k) if self.state == "perp" else (k, l)
            done += len(k)
            if progress is not None:
                progress(done / self.shots)

    def _held(self, progress: Progress | None = None) -> NDArray[np.int64]:
        if self.shots > _MOST_IN_MEMORY:
            raise RefusedError("over 1e9 `shots` are not held in memory, but only at a `path`")
        if (self.version, self.numpy_version) != (__version__, np.__version__):
            raise RefusedError("another version of mqsref or NumPy drew these: read their file")
        counts, done = np.empty((2, self.shots), np.int64), 0
        for batch in self._batches(progress):
            counts[:, done : done + len(batch[0])] = batch
            done += len(batch[0])
        return counts

    _counts = cached_property(_held)

    @property
    def k(self) -> NDArray[np.int64]:
        return np.asarray(self._counts[0])

    @property
    def l(self) -> NDArray[np.int64]:  # noqa: E743
        return np.asarray(self._counts[1])

    def __iter__(self) -> Iterator[NDArray[np.int64]]:
        return iter((self.k, self.l))


def sample(
    setup: Setup,
    shots: Number,
    seed: Number | None = None,
    state: str = "phi",
    resolution: Number | None = None,
    path: FilePath | None = None,
    *,
    blur: str = "normalised",
    progress: Progress | None = None,
) -> Shots:
    """Draws the detected counts of kept events, by simulating the apparatus.

    >>> k, l = mqsref.sample(mqsref.Setup(g=4.4, efficiency=0.02, noise=20), 1000, seed=1)
    >>> k.shape, k.dtype.name
    ((1000,), 'int64')

    What to compute:
        setup: The apparatus.
        shots: How many kept events.
        seed: It gives the same shots for one version of mqsref and of NumPy. Left out, one is
            drawn.
        state: "phi", or "perp" for the orthogonal state.

    The detectors:
        resolution, blur: One blur of each count, as for `run`. The printed one is refused.

    Output:
        path: An .npz or a .csv to which the shots stream, so that they take no memory.
        progress: As for `run`.
    """
    setup, progress = checked_setup(setup), checked_progress(progress)
    if blur_name(blur) == "printed":
        raise InputError("the printed `blur` is no probability law, so it has no shots")
    detector = one_blur(resolution, blur)
    require_no_blur_with_noise(setup.noise, [detector])
    found = Shots(
        setup=setup,
        shots=whole("shots", shots, 1, MOST_SHOTS),
        seed=secrets.randbelow(10**15) if seed is None else whole("seed", seed, 0, _LARGEST_SEED),
        state=one_of("state", state, ("phi", "perp")),
        resolution=detector.resolution,
    )
    warn_of(blur_cautions([detector]))
    with or_notebook_bar(progress, "sample") as shown:
        if path is None:
            vars(found)["_counts"] = found._held(shown)
        else:
            entries = vars(found) | {"resolution": decimal_text(found.resolution)}
            write_shots(path, checked_format(path, "path"), entries, found._batches(shown))
    return found
