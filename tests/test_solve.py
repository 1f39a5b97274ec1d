"""`solve`, held to `run` at the ends of its brackets."""

import math
import random
from decimal import Decimal

import pytest

import mqsref
from mqsref import InputError, MqsrefWarning, RefusedError, Setup
from mqsref.quantities import QUANTITIES, error_scale
from tests.effort import IS_THOROUGH, first
from tests.helpers import assert_refused, command, json_of

LISTS = {"resolution": "resolutions", "margin": "margins", "click": "clicks"}
HIGHEST = {"m": 10**13, "g": 15.6599503}


def run_at(option, x, quantity, options):
    """The value, as the one detector gives it, and its absolute error."""
    given = options | {LISTS.get(option, option): [x] if option in LISTS else x}
    detectors = {name: given.pop(name) for name in LISTS.values() if name in given}
    result = mqsref.run(Setup(**given), **detectors, quantities=quantity)
    *_, (value, estimate) = (
        (value, estimate)
        for (name, value), (_, estimate) in zip(
            result.items(), result.error_estimates.items(), strict=True
        )
        if name.endswith(quantity)
    )
    return value, estimate * error_scale(QUANTITIES[quantity].measure, abs(value))


def assert_brackets(found, quantity, options):
    (one, of_one), (other, of_other) = sorted(
        run_at(found.option, x, quantity, options) for x in found.bracket
    )
    assert one - of_one <= found.target <= other + of_other
    return other - one, max(of_one, of_other)


def drawn_problem(option, draw):
    """A quantity that depends on the option, a value of that, and the other options."""
    m = round(10 ** draw.choice([0, 13, *(draw.uniform(0, 13) for _ in range(4))]))
    if option in ("noise", "resolution", "tap_efficiency") and not IS_THOROUGH:
        m = min(m, 30)  # each of their evaluations would take a second
    share, count = round(draw.uniform(0.1, 0.9), 3), round(m * draw.uniform(1, 4)) + 2
    plain = {"m": m, "loss": 0.3}
    filtered = plain | {"preselect": draw.choice(["sum", "difference"]), "threshold": count}
    quantity, value, options = {
        # At the end of the range, the rounded target could lie past it.
        "m": ("success_probability", min(m, 9 * 10**12), filtered),
        "g": ("mean_l", round(math.asinh(math.sqrt(m)) - 1e-4, 4), plain),
        "threshold": ("success_probability", count, filtered | {"tap": 0.4}),
        "tap": ("log10_success_probability", share, filtered),
        "loss": ("mean_k", share, filtered),
        "injection": ("chsh", share, plain | {"margins": [count]}),
        "angle": ("visibility", 90 * share, plain),
        "loss_before": ("success_probability", share, filtered),
        "tap_efficiency": ("mean", share, filtered | {"tap": 0.5}),
        "efficiency": ("conclusive", share, {"m": m, "margins": [count]}),
        "noise": ("distinguishability", m * share, plain),
        "resolution": ("visibility", min(5 * m, 10**13) * share + 1, plain),
        "margin": ("visibility", count, plain),
        "click": ("conclusive", 3 * count, plain),
    }[option]
    return quantity, value, {name: x for name, x in options.items() if name != option}


OPTIONS = "m threshold tap loss injection angle loss_before tap_efficiency efficiency noise"


@pytest.mark.filterwarnings("ignore::mqsref.MqsrefWarning")
@pytest.mark.parametrize("seed", first(1, range(12)))
@pytest.mark.parametrize("option", [*OPTIONS.split(), "g", *LISTS])
def test_the_target_lies_between_the_runs_at_the_ends(option, seed):
    quantity, value, options = drawn_problem(option, random.Random(f"{option} {seed}"))
    if option == "g":
        del options["m"]
    target = float(f"{run_at(option, value, quantity, options)[0]:.9g}")
    highest = 2 * value if isinstance(value, int) and option != "m" else value * 1.1
    between = (
        (type(value)(value / 2), min(highest, HIGHEST.get(option, 10**15)))
        if (seed + len(option)) % 2
        else None
    )
    found = mqsref.solve(option, {quantity: target}, between, **options)
    rise, estimate = assert_brackets(found, quantity, options)
    assert found.evaluations <= 60
    if isinstance(value, int) and option != "m":
        assert found.bracket == (found.value - 1, found.value)
    elif not any("jumps" in note for note in found.notes):
        assert rise <= max(10 * estimate, 1e-12 * abs(target))
        assert float(found.value) == pytest.approx(value, rel=1e-5)


def test_the_lowest_of_several_crossings():
    """Just one detector clicks neither at a low level nor at a high one."""
    options = {"m": 1000, "loss": 0.2}
    with pytest.warns(MqsrefWarning, match="crosses the target 2 times.*give `between`"):
        found = mqsref.solve("click", {"conclusive": 0.4}, **options)
    assert_brackets(found, "conclusive", options)
    assert all(run_at("click", x, "conclusive", options)[0] < 0.4 for x in (1, 30, found.value - 1))
    assert mqsref.solve("click", "conclusive=0.4", "1000:1e5", **options).value > 1000


def test_the_examples():
    line = "mqsref solve -g 4.4 --tap 0.1 --preselect difference --for threshold"
    found = json_of(f"{line} --target success_probability=0.01")
    assert (found["option"], found["value"], found["bracket"]) == ("threshold", 1780, [1779, 1780])
    assert (
        found["results"][0]["success_probability"]
        > 0.01
        > found["results"][1]["success_probability"]
    )
    assert (found["evaluations"] <= 30, found["notes"]) == (True, [])

    bell = mqsref.solve("injection", target={"chsh": 2}, m=1e6, efficiency=0.02, margins=20000)
    assert bell.evaluations <= 30
    assert bell.results[0].margins[0].chsh < 2 < bell.results[1].margins[0].chsh
    assert bell.results[0] == mqsref.run(
        Setup(m=1e6, efficiency=0.02, injection=bell.bracket[0]), margins=[20000], quantities="chsh"
    )
    text = command("mqsref solve -m 3 --for loss-before --target mean=6.5").stdout
    assert text.splitlines()[-1].startswith("loss_before = 0.")


def test_a_closed_form_to_thirty_digits():
    found = mqsref.solve("m", {"g2_l": 10}, digits=30)  # 3 + 1 / m
    assert abs(found.value * 7 - 1) < Decimal("1e-27")


def test_no_crossing_says_what_it_saw():
    finished = command("mqsref solve -m 5 --for loss --target mean=100")
    assert_refused(finished, "mean does not cross 100", "21 at 0,", "10.5 at 0.5", "0 at 1")
    with pytest.raises(RefusedError, match="known only with"):
        mqsref.solve("loss", {"fidelity": 0.5}, m=1, angle=30)


def test_it_steps_over_points_with_no_value():
    found = mqsref.solve("m", {"success_probability": 1e-3}, preselect="sum", threshold=5)
    assert found.notes[0].startswith("stepped over `m` 0: `threshold` must be 0 or 1")
    # The last value before the nulls is at a margin of 2100, and 1 - 1e-4 lies past it.
    assert mqsref.solve("margin", {"visibility": 0.9992}, m=5, loss=0.1).value > 2100


def test_a_success_that_no_double_holds():
    """That of a sum is z^s (1 + s (1 - z)), with s half the threshold."""
    found = mqsref.solve("threshold", {"success_probability": "1e-500"}, m=1, preselect="sum")
    logs = [s * math.log10(0.5) + math.log10(1 + s / 2) for s in (x // 2 for x in found.bracket)]
    assert logs[0] > -500 > logs[1]


def test_a_jump_is_noted():
    options = {"m": 2, "loss": 0.1}
    before, after = (run_at("resolution", x, "visibility", options)[0] for x in (6 - 1e-9, 6))
    with pytest.warns(MqsrefWarning, match="jumps over the target.* at a `resolution` of 6$"):
        found = mqsref.solve("resolution", {"visibility": (before + after) / 2}, **options)
    assert (found.bracket, found.evaluations < 25) == ((5.99999999999999, 6), True)


def test_a_target_that_is_met_exactly():
    assert mqsref.solve("injection", {"visibility": 0}, m=1).bracket == (0, 0)
    for name in ("fringe_visibility", "distinguishability"):
        assert mqsref.solve("angle", {name: 0}, "1:80", m=5).value == 45
    with pytest.warns(MqsrefWarning, match="at every `loss` that was tried"):
        mqsref.solve("loss", {"success_probability": 1}, m=1)


def test_two_crossings_between_points_of_the_scan():
    options = {"m": 1000, "efficiency": 0.1, "clicks": [7]}
    with pytest.warns(MqsrefWarning, match="crosses the target 2 times"):
        assert_brackets(
            mqsref.solve("loss_before", "conclusive=0.6", **options), "conclusive", options
        )


def test_a_crossing_beside_a_stretch_with_no_values():
    """The fidelity is past its reach at every ordinary loss."""
    rise, estimate = assert_brackets(
        mqsref.solve("loss", "fidelity=0.5", m=1e13), "fidelity", {"m": 1e13}
    )
    assert rise < 10 * estimate


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (("preselect", "mean=1"), {}, "`option` must be m, g,"),
        (("m", "mean=1"), {"g": 1}, "so leave `[mg]` out"),
        (("loss", "mean=1"), {"efficiency": 0.5}, "for the loss, so leave `efficiency` out"),
        (("threshold", "mean=1"), {}, "`threshold` needs `preselect`"),
        (("tap_efficiency", "mean=1"), {}, "needs a `tap`"),
        (("loss", "mean=1"), {"margin": 3}, "no argument margin"),
        (("loss", "mean"), {}, "`target` must be one quantity"),
        (("loss", {"mean": 1, "variance": 1}), {}, "`target` must be one quantity"),
        (("loss", "mean=many"), {}, "`target` must be"),
        (("loss", "conclusive=0.5"), {}, "needs a `margin` or a `click`"),
        (("margin", "mean=1"), {}, "no effect on mean"),
        (
            ("margin", "visibility=0.9"),
            {"clicks": 3},
            "one `resolution`, `margin` or `click` at most",
        ),
        (("noise", "visibility=0.1"), {"resolutions": 3}, "two models"),
        (("loss", "mean=1", "0.5:0.1"), {}, "must rise"),
        (("loss", "mean=1", "0:2"), {}, "within the range of loss"),
        (("loss", "mean=1", 0.5), {}, "the two ends"),
    ],
)
def test_bad_input(arguments, options, words):
    with pytest.raises(InputError, match=words):
        mqsref.solve(*arguments, **{"m": 1} | options)
