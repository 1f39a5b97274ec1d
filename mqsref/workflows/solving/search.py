"""Finds where a function crosses 0, from few values that each have an error."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from mqsref.workflows.solving.unknown import Unknown

# The end of a bracket lies from 1 to 4 estimates from the target, and so surely on its side.
_AIM, _SLACK = Decimal("2.5"), Decimal("1.5")

# So many points look for a crossing between a value and a point that has none.
_STEPS_TO_MISSING = 10

# So many times, the points about a turn are halved in search of two crossings.
_STEPS_TO_TURN = 7


class Gap(NamedTuple):
    """How far a value lies above the target. It may be infinite."""

    size: Decimal
    error: Decimal

    @property
    def is_near(self) -> bool:
        return abs(self.size) <= (_AIM + _SLACK) * self.error


Bracket = tuple[Decimal, Decimal]


class Search:
    """`gap_at` gives None for a point with no value. Its second argument says that a rough value
    will do."""

    def __init__(self, unknown: Unknown, gap_at: Callable[[Decimal, bool], Gap | None]) -> None:
        self._unknown, self._gap_at = unknown, gap_at
        self.gaps: dict[Decimal, Gap] = {}
        self._tried: set[Decimal] = set()

    def _try(self, x: Decimal, roughly: bool = False) -> None:
        gap = self._gap_at(x, roughly)
        if gap and roughly and gap.is_near:
            gap = self._gap_at(x, False)
        self._tried.add(x)
        if gap:
            self.gaps[x] = gap

    def _crossings(self) -> list[Bracket]:
        """Each ends at the first point that meets the target or has passed it."""
        sizes = [(x, self.gaps[x].size) for x in sorted(self.gaps)]
        found = [(x, x) for x, size in sizes[:1] if size == 0]
        return found + [
            (low, high)
            for (low, before), (high, after) in pairwise(sizes)
            if before > 0 >= after or before < 0 <= after
        ]

    def scan(self, points: Sequence[Decimal]) -> list[Bracket]:
        for x in points:
            self._try(x, roughly=True)
        self._approach_turn()
        for ends in pairwise(points):
            if (ends[0] in self.gaps) != (ends[1] in self.gaps):
                self._approach_missing_values(*ends)
        return self._crossings()

    def _has_whole_crossing(self) -> bool:
        """One with no point inside that lacks a value."""
        missing = self._tried - self.gaps.keys()
        return any(not any(low < x < high for x in missing) for low, high in self._crossings())

    def _approach_turn(self) -> None:
        """Where the values come nearest to the target and turn away, they may cross it twice."""
        for _ in range(_STEPS_TO_TURN):
            points = sorted(self.gaps)
            turns = [
                x for x in zip(points, points[1:], points[2:], strict=False) if self._is_turn(*x)
            ]
            if self._crossings() or not turns:
                return
            for ends in pairwise(min(turns, key=lambda x: abs(self.gaps[x[1]].size))):
                x = self._unknown.within(self._unknown.middle(*ends), *ends)
                if x is not None and x not in self._tried:
                    self._try(x, roughly=True)

    def _is_turn(self, *points: Decimal) -> bool:
        before, own, after = (self.gaps[x] for x in points)
        return all(abs(own.size) + own.error < abs(x.size) - x.error for x in (before, after))

    def _approach_missing_values(self, low: Decimal, high: Decimal) -> None:
        for _ in range(_STEPS_TO_MISSING):
            x = self._unknown.within(self._unknown.middle(low, high), low, high)
            if x is None or self._has_whole_crossing():
                return
            self._try(x, roughly=True)
            low, high = (x, high) if (x in self.gaps) == (low in self.gaps) else (low, x)

    def narrowed(self, low: Decimal, high: Decimal) -> Bracket:
        if low == high:
            return low, high
        if self._unknown.is_whole:
            return self._closed_in(low, high, Decimal(0))
        low = self._closed_in(low, high, _AIM)[0]
        if self.gaps[low].size == 0:  # with no error, or it would not be the lower end
            return low, low
        return low, self._closed_in(low, high, -_AIM)[1]

    def _closed_in(self, low: Decimal, high: Decimal, aim: Decimal) -> Bracket:
        """On where the gap, taken to be positive at `low`, falls to `aim` estimates. It gives one
        point twice if that is near enough."""
        sign, best_before = self.gaps[low].size.compare(0), Decimal("Infinity")
        if aim and self.gaps[end := low if aim > 0 else high].is_near:
            return end, end
        while True:
            inside = sorted(x for x in self.gaps if low <= x <= high)
            heights = {x: sign * self.gaps[x].size - aim * self.gaps[x].error for x in inside}
            above, below = next(pair for pair in pairwise(inside) if heights[pair[1]] <= 0)
            for x in (above, below):
                if aim and self.gaps[x].is_near and abs(heights[x]) <= _SLACK * self.gaps[x].error:
                    return x, x
            best = min(abs(heights[above]), abs(heights[below]))
            guess = _interpolated(heights, above, below) if 2 * best < best_before else None
            trials = (x for x in self._trials(above, below, guess) if x not in self._tried)
            if (trial := next(trials, None)) is None:
                return above, below
            self._try(trial)
            best_before = Decimal("Infinity") if guess is None else best

    def _trials(self, low: Decimal, high: Decimal, guess: Decimal | None) -> Iterator[Decimal]:
        """The later ones are for when the earlier ones have no value."""
        middle = self._unknown.middle(low, high)
        for x in (guess, middle, (low + middle) / 2, (middle + high) / 2):
            if x is not None and (inside := self._unknown.within(x, low, high)) is not None:
                yield inside


def _interpolated(heights: dict[Decimal, Decimal], low: Decimal, high: Decimal) -> Decimal | None:
    """The zero of the inverse polynomial through the points that are nearest to it: the highest
    one of up to four points whose zero lies in the bracket."""
    by_height = {height: x for x, height in heights.items() if height.is_finite()}
    nearest = sorted(by_height, key=abs)
    for used in (nearest[:4], nearest[:3], [heights[low], heights[high]]):
        if not all(height.is_finite() for height in used):
            continue
        zero = Decimal(0)
        for height in used:
            term = by_height[height]
            for other in used:
                term *= other / (other - height) if other != height else 1
            zero += term
        if len(used) > 1 and low <= zero <= high:
            return zero
    return None
