"""What a careful user would write with NumPy and SciPy: the difference filter with loss, in banded
blocks, with no products where the filter is open.

    python -m validation.rival_banded M THRESHOLD LOSS
"""

import json
import math
import sys
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

BLOCK = 1024
DEPTH = 32


class Band(NamedTuple):
    """The joint law of a block of detected counts and the photons before the loss."""

    photons: Any
    joint: Any


def band_of(counts: Any, odd: int, m: float, loss: float) -> Band:
    spread = 10 * math.sqrt(counts[-1] * loss) + DEPTH
    first, end = ((x / (1 - loss)) // 2 for x in (max(counts[0] - spread, 0), counts[-1] + spread))
    pairs = np.arange(int(first), int(end) + 1)
    photons = 2 * pairs + odd
    source = stats.nbinom.pmf(pairs, 0.5 + odd, 1 / (1 + m))
    return Band(photons, stats.binom.pmf(counts[:, None], photons, 1 - loss) * source)


def cut_block(rows: Band, columns: Band, threshold: int) -> Any:
    below = np.pad(np.cumsum(columns.joint, axis=1), [(0, 0), (1, 0)])
    above = np.pad(np.cumsum(columns.joint[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])
    kept = below[:, np.searchsorted(columns.photons, rows.photons - threshold, "right")]
    kept += above[:, np.searchsorted(columns.photons, rows.photons + threshold)]
    return rows.joint @ kept.T


def indicators(m: float, threshold: int, loss: float) -> dict[str, float]:
    side = 2 * DEPTH * (m + 1) * (1 - loss) + threshold
    total = lead = overlap = 0.0
    near: list[tuple[Band, Band]] = []
    open_odd = open_even = open_root = 0.0
    for start in range(0, int(side), BLOCK):
        counts = np.arange(start, min(start + BLOCK, int(side)))
        odd, even = (band_of(counts, parity, m, loss) for parity in (1, 0))
        while near and odd.photons[0] - near[0][0].photons[-1] > threshold + 1:
            u, v = (band.joint.sum(axis=1) for band in near.pop(0))
            open_odd, open_even = open_odd + u.sum(), open_even + v.sum()
            open_root += np.sqrt(u * v).sum()
        u, v = odd.joint.sum(axis=1), even.joint.sum(axis=1)
        total += u.sum() * open_even + v.sum() * open_odd
        lead += u.sum() * open_even - v.sum() * open_odd
        overlap += 2 * np.sqrt(u * v).sum() * open_root
        for other_odd, other_even in near:
            p, q = cut_block(odd, other_even, threshold), cut_block(even, other_odd, threshold)
            total += p.sum() + q.sum()
            lead += p.sum() - q.sum()
            overlap += 2 * np.sqrt(p * q).sum()
        p = cut_block(odd, even, threshold)
        total += p.sum()
        lead += np.tril(p - p.T).sum()
        overlap += np.sqrt(p * p.T).sum()
        near.append((odd, even))
    return {
        "success_probability": total,
        "visibility": lead / total,
        "distinguishability": 1 - overlap / total,
    }


if __name__ == "__main__":
    print(json.dumps(indicators(float(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))))
