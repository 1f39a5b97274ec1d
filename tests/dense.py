"""The model as dense SciPy matrices, straight from its definition: an oracle for small states."""

from functools import cache, lru_cache

import numpy as np
from scipy.linalg import convolution_matrix
from scipy.special import cosdg, sindg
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


def _joint(law, setup):
    """[detected, seen]. Each part of the apparatus acts in its turn, and nothing is folded."""
    size, counts = len(law), np.arange(len(law))
    if setup.loss_before:
        law = _survival(size, float(setup.loss_before)) @ law
    survival = _survival(size, float(setup.loss))
    if setup.tap is None:
        return survival * law
    photons = counts[:, None] + counts[None, :]
    padded = np.concatenate([law, np.zeros(size)])
    joint = survival @ (padded[photons] * binom.pmf(counts[None, :], photons, float(setup.tap)))
    if setup.tap_efficiency < 1:
        joint = joint @ _survival(size, float(1 - setup.tap_efficiency)).T
    return joint


def noise_weights(setup):
    """From the lowest count that `plane` has, to its opposite."""
    sigma = float(setup.noise)
    if not sigma:
        return np.ones(1)
    reach = int(13 * sigma) + 1
    weights = np.exp(-(np.arange(-reach, reach + 1) ** 2) / (2 * sigma**2))
    return weights / weights.sum()


def lowest_count(setup):
    return -(len(noise_weights(setup)) // 2)


def plane(setup, size):
    """The success probability, and p(k, l) from the source counts under `size`. Its first row and
    column are those of `lowest_count`."""
    a, b = (_joint(law, setup) for law in source_laws(float(setup.m), size))
    if setup.noise:
        noise = convolution_matrix(noise_weights(setup), size)
        a, b = noise @ a, noise @ b
    n, other = np.ogrid[:size, :size]
    keep = (abs(n - other) if setup.preselect == "difference" else n + other) >= setup.threshold
    injection, angle = float(setup.injection), float(setup.angle)
    products = [
        (injection * cosdg(angle) ** 2, a, b),
        (injection * sindg(angle) ** 2, b, a),
        (float(1 - setup.injection), b, b),
    ]
    joint = sum(weight * f @ keep @ g.T for weight, f, g in products if weight)
    return joint.sum(), joint / joint.sum()


def read_out(setup, p, kind, count):
    k, l = (x + lowest_count(setup) for x in np.ogrid[: len(p), : len(p)])
    wedge = k - l >= count if kind == "margin" else (k >= count) & (l < count)
    ahead, behind = p[wedge].sum(), p.T[wedge].sum()
    return {"conclusive": ahead + behind, "visibility": (ahead - behind) / (ahead + behind)}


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
    k, l = (x + lowest_count(setup) for x in np.ogrid[: len(p), : len(p)])
    for suffix, count in (("", k + l), ("_k", k), ("_l", l)):
        mean = found[f"mean{suffix}"] = (p * count).sum()
        found[f"variance{suffix}"] = (p * (count - mean) ** 2).sum()
    for index, resolution in enumerate(resolutions):
        for name, value in contrasts(blurred(p, resolution, blur)).items():
            found[f"blurred[{index}].{name}"] = value
    return found
