"""The seeded cases: log-uniform over the stated ranges, and weighted to their corners."""

import math
import random
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from mqsref import MqsrefError, Setup
from mqsref.cli.console import flag_of
from mqsref.inputs.numbers import exact_context
from mqsref.inputs.options import How, blurs_from, detectors_of, read_outs_from
from mqsref.kernel.read_outs import farthest_count
from mqsref.kernel.routines import TILES, highest_counts, smeared_reach
from mqsref.kernel.tiles import Tiles
from mqsref.method import ForValues
from mqsref.reference.digits import first_working_digits, working_to
from mqsref.reference.model import Model
from mqsref.reference.plane import plane_work
from mqsref.reference.reach import digits_of_rarity
from mqsref.workflows.auditing import FEWEST_DIGITS

# Of every 25 cases. Some of the large ones are past the stated reach, so there are more of them.
GROUPS = ("reference", "methods", "large") * 8 + ("large",)

# What a second opinion may cost. The reference's is that of its plain formulas.
_REFERENCE_OPERATIONS = 1e7
_TILES_SECONDS = 5


class Case(NamedTuple):
    group: str
    setup: Setup
    options: dict[str, Any]  # of `run`, or of the command that the group names
    seed: int

    @property
    def command(self) -> str:
        given = [(name, x) for name, x in self.setup.to_dict().items() if x is not None]
        for name, value in self.options.items():
            given += [(name[:-1], x) for x in value] if isinstance(value, list) else [(name, value)]
        unknown = self.options.get("for")
        flags = (f"{flag_of(name)} {value}" for name, value in given if name != unknown)
        program = {"solve": "solve", "sample": f"sample -o s.npz --seed {self.seed}"}
        return f"mqsref {program.get(self.group, 'run')} {' '.join(flags)}"


def case_at(index: int, seed: int, share_of_lab: float = 0.6) -> Case:
    group, draw = GROUPS[index % len(GROUPS)], random.Random(f"{seed} {index}")
    is_of_lab = random.Random(f"lab {seed} {index}").random() < share_of_lab
    while True:
        m = _size(draw, group)
        try:
            setup = drawn_setup(draw, m)
            setup = in_laboratory(draw, setup, m) if is_of_lab else setup
            case = Case(group, setup, drawn_options(draw, setup, m), index)
            if group == "large" or _is_affordable(case):
                return case
        except MqsrefError:  # an impossible setup, or one that the second opinion does not reach
            continue


def log_uniform(draw: random.Random, low: float, high: float) -> float:
    return float(f"{low * (high / low) ** draw.random():.4g}")


def _size(draw: random.Random, group: str) -> float:
    if group == "large":
        return 1e13 if draw.random() < 0.15 else log_uniform(draw, 1.001e4, 1e13)
    if draw.random() < 0.02:
        return 0
    usual = (0.01, 30) if group == "reference" else (1, 2e4)
    return log_uniform(draw, *draw.choices([usual, (1e-15, 1e13), (1e-300, 1)], [30, 20, 1])[0])


def _chance(draw: random.Random, m: float) -> Decimal:
    """Ordinary, next to 0 or 1, or such that it selects or spares about one photon."""
    few = log_uniform(draw, 0.03, 30) / (m + 31)
    small = Decimal(f"{draw.choice([few, log_uniform(draw, 1e-18, 0.5)]):.3g}")
    ordinary = Decimal(draw.randint(1, 999)).scaleb(-3)
    return draw.choices([ordinary, small, exact_context().subtract(1, small)], [4, 3, 2])[0]


def drawn_count(draw: random.Random, typical: float, least: int) -> int:
    """Near the typical one, far out in the tail, one of the first few, or anywhere."""
    counts = [
        least + (typical + 1) * log_uniform(draw, 0.01, 5),
        least + (typical + 1) * log_uniform(draw, 5, 2000),
        draw.randint(least, 5),
        log_uniform(draw, 1, 2e15),
    ]
    return min(int(draw.choices(counts, [12, 3, 3, 1])[0]) + draw.randrange(2), 10**15)


def drawn_setup(draw: random.Random, m: float) -> Setup:
    gain = f"{math.asinh(math.sqrt(m)):.8g}"
    source: dict[str, Any] = {"g": gain} if draw.random() < 0.15 else {"m": m}
    preselect = draw.choices(["difference", "sum", "none"], [9, 8, 3])[0]
    tap = _chance(draw, m) if draw.random() < 0.5 else None
    loss = draw.choices([_chance(draw, m), Decimal(0), Decimal(1)], [42, 7, 1])[0]
    threshold = None if preselect == "none" else drawn_count(draw, 4 * m * float(tap or 1), 0)
    return Setup(**source, preselect=preselect, threshold=threshold, tap=tap, loss=loss)


def drawn_noise(draw: random.Random, setup: Setup) -> float:
    """About a photon, about as wide as the counts or as the filter's edge, or anything."""
    typical = highest_counts(setup)[1] / 20 + 1
    sigmas = [log_uniform(draw, 0.05, 10), typical * log_uniform(draw, 0.003, 10)]
    sigmas += [math.sqrt(typical) * log_uniform(draw, 0.1, 10), log_uniform(draw, 1e-4, 1e13)]
    return float(f"{min(draw.choices(sigmas, [3, 3, 2, 1])[0], 1e13):.3g}")


def in_laboratory(draw: random.Random, setup: Setup, m: float) -> Setup:
    """Each of the laboratory's options is used in about half of the cases."""
    angles = [round(draw.uniform(-360, 360), 2), 45, 90, 45 + log_uniform(draw, 1e-9, 1)]
    options: dict[str, Any] = {
        "injection": draw.choices([_chance(draw, m), 0], [6, 1])[0],
        "angle": draw.choices([*angles, log_uniform(draw, 1e-12, 1)], [6, 1, 1, 1, 1])[0],
        "loss_before": _chance(draw, m),
        "tap_efficiency": _chance(draw, m) if setup.tap else 1,
    }
    changed = replace(setup, **{name: x for name, x in options.items() if draw.random() < 0.5})
    if changed.threshold and draw.random() < 0.8:  # or it would nearly always be far out
        seen = (1 - changed.loss_before) * changed.tap_efficiency
        changed = replace(changed, threshold=math.ceil(changed.threshold * seen))
    noise: Any = drawn_noise(draw, changed) if draw.random() < 0.5 else 0
    return replace(changed, noise=noise)


def drawn_options(draw: random.Random, setup: Setup, m: float) -> dict[str, Any]:
    typical = highest_counts(setup)[1] / 20 + float(setup.noise)
    options: dict[str, Any] = {}
    if draw.random() < 0.5 and not setup.noise:
        widths = [draw.choice([1, 1.5, 15, 150]), (typical + 1) * log_uniform(draw, 0.01, 10)]
        widths += [log_uniform(draw, 1, 10 * m + 10), log_uniform(draw, 1, 1e13)]
        width = draw.choices(widths, [4, 2, 3, 1])[0]
        options["resolutions"] = [f"{min(max(width, 1), 1e13):.4g}"]
        options |= {"blur": "printed"} if draw.random() < 0.1 else {}
    for kind in ("margins", "clicks"):
        options |= {kind: [drawn_count(draw, typical, 1)]} if draw.random() < 0.25 else {}
    return options | ({"tol": draw.choice([1e-4, 1e-8])} if draw.random() < 0.2 else {})


def _is_affordable(case: Case) -> bool:
    options = case.options
    blurs = blurs_from(options.get("resolutions", ()), options.get("blur", "normalised"))
    read_outs = read_outs_from(options.get("margins", ()), options.get("clicks", ()))
    detectors = detectors_of(blurs)
    seen, detected = highest_counts(case.setup)
    detected += farthest_count(case.setup, read_outs)
    if max(seen, detected + smeared_reach(case.setup, detectors[-1])) > TILES.highest_count / 2:
        return False
    if Tiles(case.setup, How()).cost(ForValues(detectors, read_outs)).seconds > _TILES_SECONDS:
        return False
    if case.group != "reference":
        return True
    with working_to(digits := first_working_digits(FEWEST_DIGITS)):
        model = Model(case.setup)
        rarity = max((digits_of_rarity(model, x.count) for x in read_outs), default=0)
        work = plane_work(model, [*detectors, *read_outs], digits + rarity)
    return rarity < 1000 and work.operations <= _REFERENCE_OPERATIONS
