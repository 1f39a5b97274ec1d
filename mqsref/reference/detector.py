"""The blur (eq:weierstrass)."""

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import Blur
from mqsref.reference.digits import Real, real
from mqsref.reference.fixed import Fixed, FixedPoint


def blur_weights(blur: Blur) -> list[Real]:
    """For d from -half_width to half_width."""
    if blur.half_width == 0:
        return [mpfr(1)]
    sigma = real(blur.resolution) / 3
    half = [gmpy2.exp(-(d * d) / (2 * sigma**2)) for d in range(blur.half_width + 1)]
    gaussian = half[:0:-1] + half
    norm = gmpy2.sqrt(2 * gmpy2.const_pi()) * sigma if blur.printed else sum(gaussian)
    return [weight / norm for weight in gaussian]


def blurred(values: Fixed, weights: Fixed, blur: Blur, fixed: FixedPoint, length: int) -> Fixed:
    """The first `length` cells; the printed blur drops what the other mirrors at the edge."""
    spread = fixed.convolution(values, weights)
    below_zero, cells = spread[: blur.half_width], spread[blur.half_width :]
    if not blur.printed:
        for count, mirrored in enumerate(reversed(below_zero)):
            cells[count] += mirrored
    return cells[:length]
