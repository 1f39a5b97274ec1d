"""The fidelity of the two states and their Bures distance, in doubles."""

from decimal import Decimal, localcontext
from fractions import Fraction

from mqsref.estimates import Estimate, Estimates, fidelity_obstacle, missing
from mqsref.inputs.numbers import wide_context
from mqsref.inputs.options import How
from mqsref.inputs.setup import Setup, m_of
from mqsref.kernel.apparatus import losses_of
from mqsref.kernel.binding import ROUNDOFF, call, ffi, lib, to_decimal, to_xdouble
from mqsref.notes import Kind
from mqsref.quantities import names_in

# Of m eta (1 - eta). The work grows as its root, and is some ten seconds of one core here.
_LARGEST_SPREAD = 25 * 10**8
_BEYOND_REACH = missing(
    Kind.BEYOND_REACH,
    "the fidelity ends where m times eta (1 - eta) is 2.5e9, with eta the chance of detection: "
    "at m = 1e10 for any loss. Its limit is 2/pi",
)


def fidelity_estimates(setup: Setup, how: How) -> Estimates:
    before, tap, after = losses_of(setup)
    m, eta = m_of(setup), (1 - before) * (1 - tap) * (1 - after)
    spread = m * eta * (1 - eta)
    if obstacle := fidelity_obstacle(setup) or (spread > _LARGEST_SPREAD and _BEYOND_REACH):
        return dict.fromkeys(names_in("fidelity"), obstacle)
    with localcontext(wide_context(40)):
        if spread:
            fidelity, error = _computed(m, eta, how)
            rest = 1 - fidelity
        else:
            fidelity, rest = (Decimal(x.numerator) / x.denominator for x in (1 - eta, eta))
            error = Decimal(0)
        distance = max(rest, Decimal(0)).sqrt()
        of_distance = min(error / distance, error.sqrt()) if distance else error.sqrt()
    rounding = 0 if eta in (0, 1) else 2 * ROUNDOFF
    return {
        "fidelity": Estimate(min(float(fidelity), 1.0), float(error) + rounding),
        "bures_distance": Estimate(float(distance), float(of_distance) + rounding),
    }


def _computed(m: Fraction, eta: Fraction, how: How) -> tuple[Decimal, Decimal]:
    """With its absolute error."""
    found, error = ffi.new("mqs_xdouble *"), ffi.new("double *")
    chance = to_xdouble(eta), to_xdouble(1 - eta)
    call(lib.mqs_fidelity, to_xdouble(m), chance, how.tolerance, found, error, how=how)
    return to_decimal(found.high, found.low, found.exponent), Decimal(error[0])
