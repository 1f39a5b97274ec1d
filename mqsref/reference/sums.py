"""Success and moments, from sums over the counts that the filter sees (eq:sumij_rewritten).

Where those are many, a contour integral takes their place.
"""

import math
from collections.abc import Iterable, Sequence

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import Progress
from mqsref.reference.digits import Bounded, Real, positive, quotient, real, variance
from mqsref.reference.fourier import totals
from mqsref.reference.model import EVEN, ODD, PARITIES, Law, Model, dot
from mqsref.reference.reach import OPERATIONS_PER_SECOND, Steps, Work, require_reach, seen_length

Orders = tuple[int, int]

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
    live = length / 2 if model.sees_beam else length
    return Work("the sums over the filter's counts", length * (22 + 7 * len(orders)), 4.3 * live)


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
    """The success, and for each (p, q) the mean of k (k-1) ... (k-p+1) l (l-1) ... (l-q+1)."""
    if model.threshold == 0:
        means = (_unfiltered(model, ODD, p) * _unfiltered(model, EVEN, q) for p, q in orders)
        return Bounded(mpfr(1), mpfr(0)), dict(zip(orders, map(positive, means), strict=True))

    require_reach(sums_work(model, orders, digits))
    if _is_by_contour(model, orders, digits):
        return totals.factorial_moments(model, orders, digits)
    length, seen = _table_length(model, orders, digits), model.chances.seen
    wanted = sorted({(0, 0), *orders})
    steps, laws, sums = Steps(2 + len(wanted), progress), {}, {}
    for parity in PARITIES:
        laws[parity] = model.selected_law(parity, seen, length + max(map(max, wanted)))
        steps.advance()
    for q in {q for _, q in wanted}:
        partners = _weighted(model, laws[EVEN], q, length)
        partners_tail = model.law_tail(seen, partners, q)
        partners = model.kept_partners(partners)
        for p in (p for p, other in wanted if other == q):
            own = _weighted(model, laws[ODD], p, length)
            left_out = model.law_tail(seen, own, p) * _unfiltered(model, EVEN, q)
            left_out += partners_tail * _unfiltered(model, ODD, p)
            sums[p, q] = positive(dot(own, partners), left_out)
            del own
            steps.advance()
    return sums[0, 0], {order: quotient(sums[order], sums[0, 0]) for order in orders}


def combined(terms: Iterable[tuple[int, Bounded]]) -> Bounded:
    """A sum of positive multiples."""
    values, errors = zip(*((times * x.value, times * x.error) for times, x in terms), strict=True)
    return positive(sum(values), sum(errors))


def success_and_moments(model: Model, digits: int, progress: Progress | None) -> dict[str, Bounded]:
    success, factorial = factorial_moments(model, VARIANCE_ORDERS, digits, progress)
    log_error = success.error / success.value if success.error < success.value / 2 else gmpy2.inf()
    found = {
        "success_probability": success,
        "log10_success_probability": Bounded(gmpy2.log10(success.value), log_error),
    }
    for suffix, linear, quadratic in (
        ("", [(1, 0), (0, 1)], [(2, 0), (1, 1), (1, 1), (0, 2)]),
        ("_k", [(1, 0)], [(2, 0)]),
        ("_l", [(0, 1)], [(0, 2)]),
    ):
        mean = found[f"mean{suffix}"] = combined((1, factorial[order]) for order in linear)
        square = combined((1, factorial[order]) for order in linear + quadratic)
        found[f"variance{suffix}"] = variance(square, mean)
    if model.m == 0 and model.chances.detected == 1:  # one photon for certain: 1 - 1 is exact
        found["variance"] = found["variance_k"] = Bounded(mpfr(0), mpfr(0))
    return found


def _stirling(power: int, order: int) -> int:
    """x^power is the sum of these times x (x - 1) ... (x - order + 1)."""
    signed = ((-1) ** (order - x) * math.comb(order, x) * x**power for x in range(order + 1))
    return int(sum(signed)) // math.factorial(order)


def power_mean(model: Model, p: int, q: int, digits: int, progress: Progress | None) -> Bounded:
    multiples = {
        (i, j): times
        for i in range(p + 1)
        for j in range(q + 1)
        if (times := _stirling(p, i) * _stirling(q, j))
    }
    _, factorial = factorial_moments(model, list(multiples), digits, progress)
    return combined((times, factorial[order]) for order, times in multiples.items())


def success(model: Model, digits: int, progress: Progress | None = None) -> Bounded:
    return factorial_moments(model, [], digits, progress)[0]
