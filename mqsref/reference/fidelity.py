"""The fidelity of the two states and their Bures distance: see docs/quantities.md for the formulas.

They are taken as they stand, with more digits for what cancels in them.
"""

import math

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import Progress
from mqsref.reference.digits import Bounded, Real, positive, real, working_to
from mqsref.reference.model import Model
from mqsref.reference.reach import Steps, Work


def _spread(model: Model) -> Real:
    eta = model.chances.detected
    return model.m * real(eta * (1 - eta))


def _rule(model: Model, digits: int) -> tuple[float, int, range]:
    """The step in log t, the number of entries, and the nodes in units of the step."""
    depth, spread = digits * math.log(10) + 6, _spread(model)
    thermal = 2 * spread / (gmpy2.sqrt(1 + 4 * spread) + 1)
    length = math.ceil(float((depth + math.log(depth)) / gmpy2.log1p(1 / thermal))) + 2
    step, last = math.pi**2 / depth, depth + math.log(length * (4 * depth + 2 * math.log(length)))
    return step, length, range(-math.ceil(depth / step), math.ceil(last / step) + 1)


def fidelity_work(model: Model, digits: int) -> Work:
    _, length, nodes = _rule(model, digits) if _spread(model) else (0, 0, ())
    return Work("the fidelity", (6 * length + 100) * len(nodes), 2 * length)


def _squared_entries(model: Model, length: int) -> list[list[Real]]:
    """Of the two bidiagonal matrices."""
    eta, lost = real(model.chances.detected), real(1 - model.chances.detected)
    growth = gmpy2.exp(2 * gmpy2.asinh(gmpy2.sqrt(model.m)))
    nu = gmpy2.sqrt(1 + 4 * model.m * eta * lost)
    thermal = (nu - 1) / 2
    x, y = gmpy2.sqrt(eta * growth / (eta * growth + lost)), gmpy2.sqrt(eta / (eta + lost * growth))
    factors = [nu * ((x + y) / (2 * thermal + 2)) ** 2, nu * ((x - y) / (2 * thermal)) ** 2]
    tau = [thermal**j / (thermal + 1) ** (j + 1) for j in range(length + 1)]
    return [
        [(j + 1) * tau[j] * tau[j + 1] * factors[(j + first) % 2] for j in range(length)]
        for first in (0, 1)
    ]


def _log_determinant(squares: list[Real], t_squared: Real) -> Real:
    """By the recurrence of the leading minors. Each is held less 1, for the sake of a small t."""
    before = minor = mpfr(0)
    for square in squares:
        before, minor = minor, minor + t_squared * square * (1 + before)
    return gmpy2.log1p(minor)


def _trace_norm(model: Model, digits: int, progress: Progress | None) -> Bounded:
    step, length, nodes = _rule(model, digits)
    with working_to(digits + math.ceil(abs(gmpy2.log10(_spread(model))) + 15)):
        matrices = _squared_entries(Model(model.setup), length)
    total, steps = mpfr(0), Steps(len(nodes), progress)
    for node in nodes:
        t = gmpy2.exp(node * mpfr(step))
        total += sum(_log_determinant(squares, t * t) for squares in matrices) / t
        steps.advance()
    # The entries that are left out, both ends of the rule and its step each lose under e^-depth.
    return positive(total * step / gmpy2.const_pi(), gmpy2.exp10(-digits) / 10)


def fidelity_and_distance(
    model: Model, digits: int, progress: Progress | None
) -> dict[str, Bounded]:
    if not _spread(model):
        eta = model.chances.detected
        return {
            "fidelity": positive(real(1 - eta)),
            "bures_distance": positive(gmpy2.sqrt(real(eta))),
        }
    norm, error = _trace_norm(model, digits, progress)
    error *= 2 * norm + error
    distance = gmpy2.sqrt(max(1 - norm**2, 0))
    return {
        "fidelity": Bounded(norm**2, error),
        "bures_distance": Bounded(distance, error / max(distance, gmpy2.sqrt(error))),
    }
