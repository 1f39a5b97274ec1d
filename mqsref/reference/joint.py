"""F and G: the joint laws of an arm's detected count k and the count n that the filter sees.

With x = n - k lost if the filter sees the beam, and x = n reflected otherwise,

    F[k, n] = law(k + x) C(k + x, k) p^k (1 - p)^x,

where `law` is that of the selected photons, and p the chance that one of those is detected.
"""

from collections.abc import Sequence
from fractions import Fraction

import gmpy2
from gmpy2 import mpfr

from mqsref.reference.digits import Real, real
from mqsref.reference.model import Law, Model, geometric_rest


def _detected_share(model: Model) -> Fraction:
    chances = model.chances
    return chances.detected / chances.selected if chances.selected else Fraction(1)


def lost_or_reflected_decay(model: Model) -> Real:
    """In the end, a row falls by this factor with each x."""
    return model.decay(model.chances.selected) * real(1 - _detected_share(model))


class JointLaw:
    """For the law of one parity, k under `reach` and n under `length`."""

    def __init__(self, model: Model, parity: int, reach: int, length: int) -> None:
        share = _detected_share(model)
        self._hit, self._miss = real(share), real(1 - share)
        self._sees_beam, self._length = model.sees_beam, length
        selected = length if model.sees_beam else length + reach
        self._law = model.selected_law(parity, model.chances.selected, selected)
        self._decay = lost_or_reflected_decay(model)

    def row(self, k: int) -> Law:
        """F[k, n] for each n."""
        first = min(k, self._length) if self._sees_beam else 0
        row, binomial, miss = [mpfr(0)] * first, self._hit**k, self._miss
        for x, chance in enumerate(self._law[k : k + self._length - first], 1):
            row.append(chance and chance * binomial)
            binomial = binomial * miss * (k + x) / x
        return row

    def row_tail(self, k: int, row: Sequence[Real]) -> Real:
        """A bound on the rest of a row, from its last two entries as in Model.law_tail."""
        x = self._length - 2 - (k if self._sees_beam else 0)
        if x < 0:
            return gmpy2.inf()
        return geometric_rest(row[-2] + row[-1], (self._decay * (k + x + 3) / (x + 1)) ** 2)
