"""The calls that both builds make: every method and detector, on the stress test's setups."""

import random
from collections.abc import Iterator
from typing import Any, NamedTuple

from mqsref.kernel.routines import highest_counts
from validation.stress.cases import Case, case_at

# The methods that can afford a case, by its group.
_METHODS: dict[str, list[dict[str, Any]]] = {
    "reference": [{}, {"method": "tiles"}, {"method": "adaptive"}, {"digits": 15}],
    "methods": [{}, {"method": "tiles"}, {"method": "adaptive"}],
    "large": [{}],
}

# Past these counts a histogram or a framed grid would take most of the time.
_FEW_COUNTS = 3000


class Call(NamedTuple):
    function: str
    setup: dict[str, Any]
    options: dict[str, Any]
    widest_vector: int

    @property
    def kind(self) -> str:
        method = "reference" if "digits" in self.options else self.options.get("method", "auto")
        is_main = self.function in ("run", "distribution")
        return f"{self.function}, {method}" if is_main else "terms, series and sums"


def calls_of(index: int, seed: int) -> Iterator[Call]:
    case, draw = case_at(index, seed, share_of_lab=0), random.Random(f"places {seed} {index}")
    widest_vector = draw.choice([0, 0, 2, 4])
    distributions = list(_distributions(case, draw))
    asked: list[tuple[str, dict[str, Any]]] = list(_formulas(case, draw))
    for how in _METHODS[case.group]:
        asked.append(("run", case.options | how))
        affordable = distributions[:2] if "digits" in how else distributions
        asked += [("distribution", options | how) for options in affordable]
    for function, options in asked:
        yield Call(function, case.setup.to_dict(), options, widest_vector)


def _distributions(case: Case, draw: random.Random) -> Iterator[dict[str, Any]]:
    highest = min(highest_counts(case.setup)[1], 10**16)
    k, l = (int(highest * 10 ** draw.uniform(-2.5, -0.5)) for _ in "kl")
    state = {"state": draw.choice(["phi", "perp"])}
    blur = {"resolution": case.options.get("resolutions", [None])[0]}
    blur |= {"blur": case.options.get("blur", "normalised")}
    size = draw.choice([1, 1, 3])
    ranges = {"k": f"{k}:{k + size}", "l": f"{l}:{l + draw.choice([1, 2]) * size}"}
    yield state | blur | ranges | {"bin": size}
    arm = draw.choice("kl")
    yield state | blur | {"marginal": arm, arm: ranges[arm]}
    if highest < _FEW_COUNTS:
        name, count = draw.choice([("sum", k + l), ("difference", k - l)])
        histogram = {"marginal": name, "counts": f"{count}:{count + 5}"}
        yield state | histogram | (blur if draw.random() < 0.2 else {})
    if highest < _FEW_COUNTS and draw.random() < 0.3:
        yield state | {"marginal": draw.choice([None, None, "k", "l", "sum", "difference"])}


def _formulas(case: Case, draw: random.Random) -> Iterator[tuple[str, dict[str, Any]]]:
    n = [int(10 ** draw.uniform(0, 3)) for _ in range(3)]
    yield "normalisation", {}
    yield "moment", {"p": draw.randint(0, 2), "q": draw.randint(0, 2)}
    yield "gamma_squared", {"i": n, "j": n[::-1], "log": True}
    yield draw.choice(["G", "Gbar"]), {"n": n, "cutoff": 2000, "details": True}
    if case.setup.tap:
        yield draw.choice([("f_i", {"n": n, "i": 900}), ("f_j", {"n": n, "j": 900})])
        cutoff = None if case.setup.tap > 0.01 else 2000
        yield draw.choice("AB"), {"n": n, "cutoff": cutoff, "details": True}
