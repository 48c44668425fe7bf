"""Prices on irradiations that count the beam's waiting for rooms and staff, rebuilt from a table of potentials.

Take a day's irradiations in the order of the beam. After each, a *state* says when some other resources become free,
relative to the beam. An irradiation leads to the next state, and takes the beam's wait for it plus its own beam time.
For any potential V on the states, let its price be the least, over all states s, of

    its minutes from s  +  V(the state that it leads to)  -  V(s).

Summed over a day, the potentials cancel: the beam needs at least the prices, plus V(first state) - V(last state).
Every simplification below only frees a resource earlier than it really is, which delays nothing.
"""

from fractions import Fraction
from operator import add

from ptpsp_exact.core.instance import Treatment
from ptpsp_exact.judge.certificate import FLOW_UNIT, Flow
from ptpsp_exact.judge.deadline import NO_DEADLINE, Deadline

_State = tuple[int, ...]
_Needs = tuple[tuple[int, int], ...]  # a resource's place, and how long before the beam an irradiation takes it


class FlowPrices:
    """A state counts each resource's minutes above its floor, the time before which no wait is counted."""

    def __init__(self, flow: Flow, deadline: Deadline = NO_DEADLINE) -> None:
        self.flow = flow
        self._deadline = deadline
        width = len(flow.resources)
        self.is_sound = (
            len(flow.floors) == width == len(set(flow.resources))
            and all(len(state) == width for state in flow.states)
            and flow.states[:1] == ((0,) * width,)
            and all(len(potential) == len(flow.states) for potential in flow.potentials)
        )
        self._places = {state: place for place, state in enumerate(flow.states)}
        self._waits: dict[_Needs, tuple[list[int], dict[_State, list[int]]]] = {}
        self._best: dict[tuple[int, _Needs], list[int]] = {}
        self._heads: dict[tuple[_Needs, int, _State], list[int]] = {}
        self._prices: dict[tuple[int, _Needs, int, _State], Fraction] = {}

    def ends(self, number: int) -> Fraction:
        """The most by which a last state's potential exceeds that of the first, in which everything is free."""
        return Fraction(max(self.flow.potentials[number]) - self.flow.potentials[number][0], FLOW_UNIT)

    def price(self, number: int, treatment: Treatment, beam_start: int, beam_end: int) -> Fraction:
        """Only uses that share a minute with the beam count: those come in the same order as on the beam."""
        self._deadline.check()
        floors = self.flow.floors
        uses = map(treatment.use_of, self.flow.resources)
        held = [(r, use) for r, use in enumerate(uses) if use and use.start < beam_end and beam_start < use.end]
        needs = tuple((r, min(beam_start - use.start, -floors[r])) for r, use in held)
        key = number, needs, beam_end - beam_start, tuple(max(0, use.end - beam_end - floors[r]) for r, use in held)
        if key not in self._prices:
            after = map(self.flow.potentials[number].__getitem__, self._heads_of(*key[1:]))
            self._prices[key] = key[2] + Fraction(min(map(add, self._best_of(number, needs), after)), FLOW_UNIT)
        return self._prices[key]

    def _waits_for(self, needs: _Needs) -> tuple[list[int], dict[_State, list[int]]]:
        """The beam's wait in each state, and the states grouped by what is then left of the other resources' times."""
        if needs not in self._waits:
            floors = self.flow.floors
            taken = dict(needs)
            waits = []
            groups = dict[_State, list[int]]()
            for place, state in enumerate(self.flow.states):
                self._deadline.check()
                waits.append(wait := max([0, *(state[r] + floors[r] + lead for r, lead in needs)]))
                left = tuple([0 if r in taken or time <= wait else time - wait for r, time in enumerate(state)])
                groups.setdefault(left, []).append(place)
            self._waits[needs] = waits, groups
        return self._waits[needs]

    def _best_of(self, number: int, needs: _Needs) -> list[int]:
        """For each group, the least wait less potential."""
        if (number, needs) not in self._best:
            waits, groups = self._waits_for(needs)
            potential = self.flow.potentials[number]
            values = [FLOW_UNIT * wait - value for wait, value in zip(waits, potential, strict=True)]
            self._best[number, needs] = [min(map(values.__getitem__, group)) for group in groups.values()]
        return self._best[number, needs]

    def _heads_of(self, needs: _Needs, minutes: int, tails: _State) -> list[int]:
        """For each group, the next state. One that the table lacks is replaced by that in which everything is free."""
        if (needs, minutes, tails) not in self._heads:
            own = {r: tail for (r, _), tail in zip(needs, tails, strict=True)}
            states = (
                [own.get(r, max(0, time - minutes)) for r, time in enumerate(s)] for s in self._waits_for(needs)[1]
            )
            self._heads[needs, minutes, tails] = [self._places.get(tuple(state), 0) for state in states]
        return self._heads[needs, minutes, tails]
