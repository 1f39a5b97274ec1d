"""The model as dense SciPy matrices, straight from its definition: an oracle for small states."""

from functools import cache, lru_cache

import numpy as np
from scipy.stats import binom


def source_laws(m, size):
    a, b = np.zeros(size), np.zeros(size)
    for law, shape in ((a[1::2], 1.5), (b[0::2], 0.5)):
        index = np.arange(len(law))
        ratios = m / (1 + m) * (index[1:] + shape - 1) / index[1:]
        law[:] = np.cumprod([(1 + m) ** -shape, *ratios])
    return a, b


@lru_cache(maxsize=8)
def _survival(size, loss):
    counts = np.arange(size)
    return binom.pmf(counts[:, None], counts[None, :], 1 - loss)


def _joint(law, tap, loss):
    """[detected, seen]"""
    counts, survival = np.arange(len(law)), _survival(len(law), loss)
    if tap is None:
        return survival * law
    photons = counts[:, None] + counts[None, :]
    padded = np.concatenate([law, np.zeros(len(law))])
    return survival @ (padded[photons] * binom.pmf(counts[None, :], photons, tap))


def plane(setup, size):
    """The success probability, and p(k, l) from the source counts under `size`."""
    tap = None if setup.tap is None else float(setup.tap)
    f, g = (_joint(law, tap, float(setup.loss)) for law in source_laws(float(setup.m), size))
    n, other = np.ogrid[:size, :size]
    keep = (abs(n - other) if setup.preselect == "difference" else n + other) >= setup.threshold
    joint = f @ keep @ g.T
    return joint.sum(), joint / joint.sum()


def blurred(p, resolution, blur="normalised"):
    reach, sigma = int(resolution), resolution / 3
    steps = np.arange(-reach, reach + 1)
    weights = np.exp(-(steps**2) / (2 * sigma**2))
    weights /= np.sqrt(2 * np.pi) * sigma if blur == "printed" else weights.sum()
    cells = np.arange(len(p) + reach)
    matrix = np.zeros((len(cells), len(p)))
    for step, weight in zip(steps, weights, strict=True):
        read = cells + step
        if blur != "printed":
            read = np.where(read < 0, -1 - read, read)
        inside = (read >= 0) & (read < len(p))
        matrix[cells[inside], read[inside]] += weight
    return matrix @ p @ matrix.T


def contrasts(p):
    return {
        "visibility": np.tril(p, -1).sum() - np.triu(p, 1).sum(),
        "distinguishability": 1 - (np.sqrt(p) * np.sqrt(p.T)).sum(),
    }


def values(setup, size, resolutions=(), blur="normalised"):
    return dict(_values(setup, size, tuple(resolutions), blur))


@cache  # each method and each vector width is held to the same
def _values(setup, size, resolutions, blur):
    success, p = plane(setup, size)
    found = {"success_probability": success, "max_probability": p.max(), **contrasts(p)}
    k, l = np.ogrid[:size, :size]
    for suffix, count in (("", k + l), ("_k", k), ("_l", l)):
        mean = found[f"mean{suffix}"] = (p * count).sum()
        found[f"variance{suffix}"] = (p * (count - mean) ** 2).sum()
    for index, resolution in enumerate(resolutions):
        for name, value in contrasts(blurred(p, resolution, blur)).items():
            found[f"blurred[{index}].{name}"] = value
    return found
