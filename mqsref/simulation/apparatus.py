"""Shots of the kept events: the source and the filter first, and then the detectors."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mqsref.inputs.options import Blur
from mqsref.inputs.setup import Setup, m_of
from mqsref.simulation.draws import Counts, binomial, half_whole_gamma, poisson, whole_gaussian
from mqsref.simulation.tilting import Arm, Proposal, proposals_for, seen_chance

# Proposals that are drawn at once. The first batch is small, for the sake of a few shots.
_FIRST_BATCH, _DOUBLINGS = 2048, 6

_MOST_THREADS = 8  # each holds a batch


class _Mode(NamedTuple):
    """Of each event: the intensity, and the pairs of which the filter saw one photon and both."""

    intensity: Any
    singles: Counts
    doubles: Counts

    @classmethod
    def drawn(cls, rng: np.random.Generator, arm: Arm, size: int) -> "_Mode":
        intensity = arm.scale * half_whole_gamma(rng, arm.shape, size)
        singles = poisson(rng, intensity * arm.singles) + arm.forced_singles
        return cls(intensity, singles, poisson(rng, intensity * arm.doubles))

    def at(self, events: Any) -> "_Mode":
        return _Mode(*(x[events] for x in self))

    @property
    def seen_in_pairs(self) -> Counts:
        return self.singles + 2 * self.doubles


class Apparatus:
    def __init__(self, setup: Setup, blur: Blur) -> None:
        self._setup, self._blur = setup, blur
        self._proposals = proposals_for(setup)
        self._seen, self._survives = seen_chance(setup), 1 - Fraction(setup.loss)
        self._sees_beam = setup.threshold > 0 and setup.tap is None
        passes = (1 - Fraction(setup.loss_before)) * (1 - Fraction(setup.tap or 0))
        self._detected = passes * self._survives
        lost = 1 - self._seen - self._detected
        # Of the pairs that the filter misses, those with one photon detected and with both.
        self._missed = [float(m_of(setup) * self._detected * x) for x in (2 * lost, self._detected)]

    def shots(self, count: int, seed: int, threads: int) -> Iterator[tuple[Counts, Counts]]:
        """In batches, each with a generator of its own. So the first shots are the same, however
        many are asked for and however many threads draw them."""
        threads = min(threads, _MOST_THREADS)
        with ThreadPoolExecutor(threads) as pool:
            started = (pool.submit(self._batch, seed, index) for index in itertools.count())
            under_way = deque(itertools.islice(started, threads))
            while count > 0:
                k, l = under_way.popleft().result()
                under_way.append(next(started))
                yield k[:count], l[:count]
                count -= len(k)

    def _batch(self, seed: int, index: int) -> tuple[Counts, Counts]:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
        size = _FIRST_BATCH << min(index, _DOUBLINGS)
        sizes = rng.multinomial(size, [x.chance for x in self._proposals])
        kept = [
            self._kept(rng, x, own) for x, own in zip(self._proposals, sizes, strict=True) if own
        ]
        counts: Counts = np.concatenate(kept, axis=1)
        k, l = counts[:, rng.permutation(counts.shape[1])]
        return self._smeared(rng, k), self._smeared(rng, l)

    def _modes(self, rng: np.random.Generator, proposal: Proposal, size: int) -> list[_Mode]:
        """At a difference filter, the other arm is drawn only if the leading one may suffice."""
        leading = proposal.signs.index(1)
        mode = _Mode.drawn(rng, proposal.arms[leading], size)
        if -1 in proposal.signs:
            mode = mode.at(np.flatnonzero(mode.seen_in_pairs + 1 >= self._setup.threshold))
        other = _Mode.drawn(rng, proposal.arms[1 - leading], len(mode.singles))
        return [other, mode] if leading else [mode, other]

    def _kept(self, rng: np.random.Generator, proposal: Proposal, size: int) -> list[Counts]:
        """The detected counts of the proposals that are accepted."""
        modes = self._modes(rng, proposal, size)
        at_filter = sum(
            sign * (mode.seen_in_pairs + (arm.has_lone_photon and proposal.is_lone_seen))
            for sign, mode, arm in zip(proposal.signs, modes, proposal.arms, strict=True)
        )
        excess = np.asarray(at_filter) - self._setup.threshold
        passed = np.flatnonzero(excess >= 0)
        log_weights = excess[passed] * proposal.log_tilt
        if proposal.weighs_singles:
            singles = sum(mode.singles[passed] for mode in modes)
            of_singles = np.log(np.maximum(singles, 1) + math.exp(-proposal.log_tilt))
            log_weights += np.where(singles, of_singles, -proposal.log_tilt)
        accepted = passed[rng.standard_exponential(len(passed)) >= log_weights]
        return [
            self._detected_of(rng, mode.at(accepted), arm, proposal.is_lone_seen)
            for mode, arm in zip(modes, proposal.arms, strict=True)
        ]

    def _detected_of(
        self, rng: np.random.Generator, mode: _Mode, arm: Arm, is_lone_seen: bool
    ) -> Counts:
        if self._sees_beam:
            seen = mode.seen_in_pairs + (arm.has_lone_photon and is_lone_seen)
            return binomial(rng, seen, self._survives)
        unseen = mode.singles + (arm.has_lone_photon and not is_lone_seen)
        one, both = (poisson(rng, mode.intensity * rate) for rate in self._missed)
        return binomial(rng, unseen, self._detected / (1 - self._seen)) + one + 2 * both

    def _smeared(self, rng: np.random.Generator, counts: Counts) -> Counts:
        if self._setup.noise:
            return counts + whole_gaussian(rng, len(counts), float(self._setup.noise))
        if width := self._blur.half_width:
            sigma = float(self._blur.resolution) / 3
            counts = counts + whole_gaussian(rng, len(counts), sigma, width)
            return np.where(counts < 0, -1 - counts, counts)
        return counts
