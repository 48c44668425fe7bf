"""Learning how hot a day's annealing should start.

The best heat differs tenfold between facilities, and between a rough order and one that is nearly right.
"""

import math
import random

from ptpsp_exact.heuristics.learning import Polishing


class Thermostat:
    """Thompson sampling among the heats, by the factor by which each has lately cut a day's distance to its target."""

    def __init__(self, tuning: Polishing, seed: int) -> None:
        self._tuning, self._draw = tuning, random.Random(seed)
        self._trials, self._gains = ([0.0] * len(tuning.heats) for _ in range(2))
        self._squares = 0.0

    def choose(self) -> int:
        """A place in `Polishing.heats`."""
        if 0 in self._trials:
            return self._trials.index(0)
        count = sum(self._trials)
        variance = max(1e-9, self._squares / count - (sum(self._gains) / count) ** 2)
        guesses = [
            self._draw.gauss(gain / trials, math.sqrt(variance / trials))
            for gain, trials in zip(self._gains, self._trials, strict=True)
        ]
        return guesses.index(max(guesses))

    def note(self, place: int, before: int, after: int) -> None:
        """The distances are in extended minutes."""
        memory, near = self._tuning.memory, self._tuning.near
        gain = min(self._tuning.most_gain, math.log((before + near) / (min(before, max(0, after)) + near)))
        gain /= self._tuning.heats[place] ** self._tuning.toll
        self._trials, self._gains = ([memory * x for x in column] for column in (self._trials, self._gains))
        self._trials[place] += 1
        self._gains[place] += gain
        self._squares = memory * self._squares + gain**2
