"""The tuning numbers of the methods, with those of heuristics/tuning.py. A study can vary each of them:

    ptpsp bench clinic-100-1 --method hybrid+annealing.hot=0.5

A *share* is a part of the time that is left. An *effort* is a number of annealing steps for each pair of a day's
treatments. Limits on memory, tolerances and the inner workings of the bounds are named constants in their own files.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any

from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.heuristics.tuning import PlanTuning
from ptpsp_exact.solvers.retired import RETIRED


@dataclass(frozen=True)
class Greedy:
    """The temperatures of the iterated greedy, in days of delay."""

    hot: float = 7.0
    cold: float = 0.5


@dataclass(frozen=True)
class Bounding:
    """The bound on a whole plan."""

    share: float = 0.25  # for the bound, in a method that mainly searches
    cold_start: int = 500  # treatments; up to here the linear program is quicker than the ascent
    ascent_share: float = 0.8
    potentials: int = 40  # the most for flow cuts


@dataclass(frozen=True)
class Sweeps:
    """Sequencing the days of a new assignment."""

    efforts: tuple[int, ...] = (3, 10, 25, 60, 100, 150, 200, 300)  # of each sweep over the days
    spare: tuple[int, ...] = (16, 8, 3)  # minutes that a day is taken to have left if these sweeps end its overtime
    worthwhile: float = 0.005  # the part of the cost that a sweep after those must save for another to follow

    @property
    def quick_efforts(self) -> tuple[int, ...]:
        """In place of the sweeps, where only some days have changed: every other one of the small efforts."""
        return self.efforts[:5:2]


@dataclass(frozen=True)
class Annealing:
    """One cooling of the day assignment. Temperatures are in days of delay."""

    hot: float = 0.35
    cold: float = 0.07
    soft: float = 200.0  # minutes over which a capacity is blurred at first
    firm: float = 3.0  # and at last
    soft_share: float = 0.9  # of the cooling, before capacities are sharp
    price_rate: float = 0.1  # by how much a day's price follows an excess as large as the blur


@dataclass(frozen=True)
class Hybrid:
    """The method `hybrid`. The benchmark of its parts turns the switches off one at a time."""

    lp_start: bool = True  # start each cooling from the bound's paths and prices
    crowding: bool = True  # correct the estimate by what the run learns
    mending: tuple[str, ...] = ("sequencing", "feedback", "iterated")  # the searches that take turns at last
    first_seconds: float = 3e-4  # of the first round, for each treatment
    growth: float = 1.2  # of each further round
    rounds_share: float = 0.7
    annealing_share: float = 0.3  # of a round
    feedback_share: float = 0.3  # of a round, after its annealing
    branch_gain: float = 0.001  # the part by which a turn must raise the bound for another to follow
    turns: int = 12  # of mending
    heat: float = 0.03  # a factor on the iterated greedy's temperatures, for mending
    small_heat: float = 0.6  # the same on a small instance


@dataclass(frozen=True)
class Feedback:
    """Descending on an estimate that agrees with each day's sequence."""

    steps: int = 15  # of a descent, for each treatment
    probing: float = 0.5  # minutes by which every bias falls before each descent
    least_bias: float = -20.0  # to which it falls
    widest_bias: float = 120.0
    patience: int = 6  # descents without a better plan, before going back to the best


@dataclass(frozen=True)
class DaySearch:
    """The day solver."""

    few: int = 12  # treatments; up to here CP-SAT is tried first, and up to twice as many it gets most of the time
    effort: int = 40  # of the first restart
    effort_growth: float = 0.25
    most_effort: int = 450
    hot: tuple[float, ...] = (0.45, 0.55, 0.6, 0.7, 0.7, 1.5)  # extended minutes; a restart draws one
    rough_heat: tuple[float, float] = (14.0, 2.0)  # factors on hot and cold, with many breaks or much shared staff
    tail_effort: int = 100  # up to this effort every restart takes an end that the bound likes, and then ever fewer
    longest_tail: int = 7  # treatments
    tail_slack: int = 30  # minutes above the bound, at most
    tail_nodes: int = 25_000  # of the search for an end, and of the first bound by tails
    deep_nodes: int = 500_000  # of the second bound by tails
    search_share: float = 0.85  # for the flow bound, and on a full day for the search before CP-SAT


@dataclass(frozen=True)
class Proving:
    """The exact methods. Distances are in extended minutes."""

    most_candidates: int = 26  # therapies that could come on one day
    most_slots: int = 3000
    plain_treatments: int = 200  # up to here, `exact` falls back on the plain model
    share: float = 0.7  # for a proof that may well fail
    close_enough: float = 0.15  # between the linear program and its bound
    first_distance: float = 0.4
    growth: float = 2.0


@dataclass(frozen=True)
class MipCp:
    """The method `mip-cp`."""

    greedy_share: float = 0.15
    mip_share: float = 0.93
    one_model: int = 60  # treatments; up to here, the Pyomo model in its exact form covers all days
    therapies: int = 120  # freed at a time
    paths: int = 250  # that a MIP chooses from
    solves: int = 12  # of one model, before its pool and rows are renewed
    solve_seconds: float = 1.0
    refinements: int = 1  # solves for one proposal, while the estimate is above its rows; 0 leaves the MIP out
    descent: int = 20  # steps for each treatment, if it is higher even then


@dataclass(frozen=True)
class Tuning(PlanTuning):
    greedy: Greedy = field(default_factory=Greedy)
    bounding: Bounding = field(default_factory=Bounding)
    sweeps: Sweeps = field(default_factory=Sweeps)
    annealing: Annealing = field(default_factory=Annealing)
    hybrid: Hybrid = field(default_factory=Hybrid)
    feedback: Feedback = field(default_factory=Feedback)
    day: DaySearch = field(default_factory=DaySearch)
    proving: Proving = field(default_factory=Proving)
    mip_cp: MipCp = field(default_factory=MipCp)

    def changed(self, settings: Iterable[str], notify: Callable[[str], None] | None = None) -> "Tuning":
        """With settings such as `hybrid.crowding=0` or `sweeps.efforts=3,30`. `notify` hears of retired names."""
        tuning = self
        for setting in settings:
            path, _, text = setting.partition("=")
            name, _, key = path.partition(".")
            if key in RETIRED.get(name, "").split():
                if notify:
                    notify(f"the tuning number {path} is retired, and has no effect")
                continue
            check_choice("group of tuning numbers", name, [each.name for each in fields(self)])
            group = getattr(tuning, name)
            check_choice("tuning number", key, [each.name for each in fields(group)])
            group = replace(group, **{key: _parsed(setting, text, getattr(group, key))})
            tuning = replace(tuning, **{name: group})
        return tuning


def _parsed(setting: str, text: str, usual: Any) -> Any:
    try:
        if isinstance(usual, tuple):
            return tuple(map(type(usual[0]), text.split(",")))
        return bool(int(text)) if isinstance(usual, bool) else type(usual)(text)
    except ValueError:
        example = int(usual) if isinstance(usual, bool) else usual
        raise InputError(f"{setting}: expected a value like {example}") from None
