"""Success and moments, from sums over the counts that the filter sees (the paper's section 3.3).

Where those are many, a contour integral takes their place.
"""

import math
from collections.abc import Mapping, Sequence

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import Progress
from mqsref.reference.detector import noise_moment
from mqsref.reference.digits import (
    Bounded,
    Real,
    combined,
    positive,
    product,
    quotient,
    real,
    variance,
)
from mqsref.reference.fourier import totals
from mqsref.reference.model import PARITIES, Law, Model, Orders, dot
from mqsref.reference.reach import OPERATIONS_PER_SECOND, Steps, Work, require_reach, seen_length

VARIANCE_ORDERS = ((1, 0), (2, 0), (0, 1), (1, 1), (0, 2))


def _weighted(model: Model, law: Law, order: int, length: int) -> Law:
    """The chance of n seen, times the mean of k (k - 1) ... (k - order + 1) given n."""
    if order == 0:
        return law[:length]
    scale = real(model.chances.detected / model.chances.seen) ** order
    # Of photons that a tap sees, each could as well have been one that is detected.
    tops = range(length) if model.sees_beam else range(order, order + length)
    return [law[top] and scale * law[top] * math.perm(top, order) for top in tops]


def _unfiltered(model: Model, parity: int, order: int) -> Real:
    """The mean of k (k - 1) ... (k - order + 1), from the series of the generating function:

    it is x^parity (1 - m (x^2 - 1))^-(parity + 1/2), about x = 1.
    """

    def coefficient(power: int) -> Real:  # of (x - 1)^power, without the factor x^parity
        rising = (math.prod(parity + 0.5 + step for step in range(j)) for j in range(power + 1))
        return sum(
            product
            * model.m**j
            / math.factorial(j)
            * math.comb(j, power - j)
            * 2.0 ** (2 * j - power)
            for j, product in enumerate(rising)
        )

    derivative = math.factorial(order) * (coefficient(order) + parity * coefficient(order - 1))
    return real(model.chances.detected) ** order * derivative


def _table_length(model: Model, orders: Sequence[Orders], digits: int) -> int:
    return seen_length(model, digits, max(map(sum, orders), default=0))


def _tables_work(model: Model, orders: Sequence[Orders], digits: int) -> Work:
    length = _table_length(model, orders, digits)
    live = length / 2 if model.sees_all else length
    operations = length * (15 + 7 * (1 + len(orders)) * len(model.source))
    return Work("the sums over the filter's counts", operations, 4.3 * live)


def _is_by_contour(model: Model, orders: Sequence[Orders], digits: int) -> bool:
    """The tables have proven bounds, and so are worth a second more."""
    by_tables = _tables_work(model, orders, digits).operations - OPERATIONS_PER_SECOND
    return model.m > 0 and by_tables > totals.operations(model, orders, digits)


def sums_work(model: Model, orders: Sequence[Orders], digits: int) -> Work:
    if model.threshold and _is_by_contour(model, orders, digits):
        return Work("the success and the moments", totals.operations(model, orders, digits), 0)
    return _tables_work(model, orders, digits)


def factorial_moments(
    model: Model, orders: Sequence[Orders], digits: int, progress: Progress | None = None
) -> tuple[Bounded, dict[Orders, Bounded]]:
    """The success, and for each (p, q) the mean of k (k-1) ... (k-p+1) l (l-1) ... (l-q+1), before
    any noise."""
    if model.threshold == 0:
        means = (
            sum(
                weight * _unfiltered(model, of_k, p) * _unfiltered(model, of_l, q)
                for (of_k, of_l), weight in model.source.items()
            )
            for p, q in orders
        )
        return Bounded(mpfr(1), mpfr(0)), dict(zip(orders, map(positive, means), strict=True))

    require_reach(sums_work(model, orders, digits))
    if _is_by_contour(model, orders, digits):
        return totals.factorial_moments(model, orders, digits)
    length, seen = _table_length(model, orders, digits), model.chances.seen
    wanted = sorted({(0, 0), *orders})
    steps, laws = Steps(2 + len(wanted) * len(model.source), progress), {}
    for parity in PARITIES:
        laws[parity] = model.selected_law(parity, seen, length + max(map(max, wanted)))
        steps.advance()
    terms: dict[Orders, list[tuple[Real, Bounded]]] = {order: [] for order in wanted}
    for (of_k, of_l), weight in model.source.items():
        for q in {q for _, q in wanted}:
            partners = _weighted(model, laws[of_l], q, length)
            partners_tail = model.law_tail(seen, partners, q)
            partners = model.kept_partners(partners)
            for p in (p for p, other in wanted if other == q):
                own = _weighted(model, laws[of_k], p, length)
                left_out = model.law_tail(seen, own, p) * _unfiltered(model, of_l, q)
                left_out += partners_tail * _unfiltered(model, of_k, p)
                terms[p, q].append((weight, Bounded(dot(own, partners), left_out)))
                del own
                steps.advance()
    sums = {order: combined(own) for order, own in terms.items()}
    return sums[0, 0], {order: quotient(sums[order], sums[0, 0]) for order in orders}


def _is_certain(model: Model, arms: Sequence[int]) -> bool:
    """Whether these arms detect just one photon in every kept event. Its variance is 1 - 1."""
    chances, is_selected = model.chances, model.sees_beam or model.setup.injection == 1
    photons = {sum(laws[arm] for arm in arms) for laws in model.source if any(laws)}
    is_detected = chances.detected == (chances.seen if model.sees_beam else 1)
    return model.m == 0 and is_selected and is_detected and photons == {1}


def success_values(success: Bounded) -> dict[str, Bounded]:
    log_error = success.error / success.value if success.error < success.value / 2 else gmpy2.inf()
    return {
        "success_probability": success,
        "log10_success_probability": Bounded(gmpy2.log10(success.value), log_error),
    }


def means_and_variances(model: Model, factorial: Mapping[Orders, Bounded]) -> dict[str, Bounded]:
    """From the factorial moments of VARIANCE_ORDERS."""
    found = {}
    for suffix, arms, linear, quadratic in (
        ("", [0, 1], [(1, 0), (0, 1)], [(2, 0), (1, 1), (1, 1), (0, 2)]),
        ("_k", [0], [(1, 0)], [(2, 0)]),
        ("_l", [1], [(0, 1)], [(0, 2)]),
    ):
        mean = found[f"mean{suffix}"] = combined((1, factorial[order]) for order in linear)
        square = combined((1, factorial[order]) for order in linear + quadratic)
        own = Bounded(mpfr(0), mpfr(0)) if _is_certain(model, arms) else variance(square, mean)
        noise = combined([(len(arms), noise_moment(model.setup, 2))])
        found[f"variance{suffix}"] = Bounded(own.value + noise.value, own.error + noise.error)
    return found


def _stirling(power: int, order: int) -> int:
    """x^power is the sum of these times x (x - 1) ... (x - order + 1)."""
    signed = ((-1) ** (order - x) * math.comb(order, x) * x**power for x in range(order + 1))
    return int(sum(signed)) // math.factorial(order)


def _expansion(model: Model, power: int) -> dict[int, Bounded]:
    """The mean over the noise d of (x + d)^power, as multiples of x (x - 1) ... (x - order + 1)."""
    multiples = {
        order: combined(
            (math.comb(power, own) * _stirling(own, order), noise_moment(model.setup, power - own))
            for own in range(order, power + 1)
        )
        for order in range(power + 1)
    }
    return {order: x for order, x in multiples.items() if any(x)}


def power_mean(model: Model, p: int, q: int, digits: int, progress: Progress | None) -> Bounded:
    of_k, of_l = _expansion(model, p), _expansion(model, q)
    multiples = {(i, j): product(of_k[i], of_l[j]) for i in of_k for j in of_l}
    _, factorial = factorial_moments(model, list(multiples), digits, progress)
    return combined((1, product(times, factorial[order])) for order, times in multiples.items())


def success(model: Model, digits: int, progress: Progress | None = None) -> Bounded:
    return factorial_moments(model, [], digits, progress)[0]
