"""The numbers of the methods that a study can vary, with those of heuristics/tuning.py. It does so like this:

    ptpsp bench clinic-100-1 --method hybrid+annealing.hot=0.5

A *share* is a part of the budget that is left, and *seconds* are units of work where that is counted. An *effort* is a
number of annealing steps for each pair of a day's treatments. A number that no study has had reason to vary is not
here, but a named constant at the top of its own file.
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
    long_share: float = 0.35  # in its place for a long plan in `hybrid`, whose bound gets no more time later
    helper_share: float = 0.6  # the most, where the last of several workers raises it beside the search
    patience: float = 0.3  # the part of that time after which it stops, if it has gained nothing
    ascent_share: float = 0.8
    potentials: int = 40  # the most for flow cuts
    walks: int = 6  # the most sets of prices for walk cuts; the checker needs a second or two for each


@dataclass(frozen=True)
class Sweeps:
    """Sequencing the days of a new assignment."""

    efforts: tuple[int, ...] = (3, 10, 40)  # of each sweep over the days
    last_efforts: tuple[int, ...] = (150, 400)  # for the days of the best plan that still have overtime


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
    mending: tuple[str, ...] = ("sequencing", "iterated", "feedback")  # the searches that take turns in improving
    first_seconds: float = 3e-4  # of the first round, for each treatment
    growth: float = 1.4  # of each further round
    rounds_share: float = 0.35
    long_share: float = 0.6  # in its place for a long plan, where a step of feedback takes as long as a round
    annealing_share: float = 0.35  # of a round
    attempt: float = 17.0  # first rounds' time: the most for all early rounds, and the least for a further attempt
    attempts_share: float = 0.75  # of improving, before the turns
    turns: int = 12  # of improving; also those of `mip-cp`
    heat: float = 0.03  # a factor on the iterated greedy's temperatures, while improving
    small_heat: float = 0.6  # the same on a small instance


@dataclass(frozen=True)
class Feedback:
    """Descending on an estimate that agrees with each day's sequence."""

    steps: int = 25  # of a cooling, for each treatment
    hot: float = 0.02  # days of delay
    inertia: float = 0.15  # days of delay, for each treatment that is moved
    efforts: tuple[int, ...] = (2, 8)  # for the days that have changed
    further_efforts: tuple[int, ...] = (30, 100)  # for those that are still late
    further_share: float = 0.03  # of the whole run: the most that these may take in a step
    probing: float = 0.4  # minutes by which every bias falls before each descent
    full: float = 20.0  # minutes from its hours within which a day is probed
    daring: float = 1.7  # a factor on the boldness of a cooling, for each of the last few that gained nothing
    patience: int = 6  # descents without a better plan, before going back to the best


@dataclass(frozen=True)
class DaySearch:
    """The day solver."""

    few: int = 12  # treatments; up to here CP-SAT is tried first, and up to twice as many it gets most of the time
    effort: int = 40  # of the first restart
    effort_growth: float = 0.25
    most_effort: int = 450
    far: int = 60  # minutes above the bound. The share of hot restarts grows in proportion up to there
    warm: tuple[float, ...] = (0.022, 0.027, 0.03, 0.035, 0.035, 0.075)  # the heat of another restart is one of these
    tail_effort: int = 100  # up to this effort every restart takes an end that the bound likes, and then ever fewer
    longest_tail: int = 7  # treatments
    tail_nodes: int = 25_000  # of the search for an end, and of the first bound by tails
    deep_nodes: int = 500_000  # of the second bound by tails
    rough_flow: float = 0.2  # a factor on the flow bound's share, on a day with breaks or staff
    search_share: float = 0.85  # for the walks, for the flow bound, and on a full day for the search before CP-SAT


@dataclass(frozen=True)
class Proving:
    """The exact methods. Distances are in extended minutes."""

    most_candidates: int = 26  # therapies that could come on one day
    plain_treatments: int = 200  # up to here, `exact` falls back on the plain model
    share: float = 0.7  # for a proof that may well fail
    close_enough: float = 0.15  # between the linear program and its bound; also the first sweep's distance
    beam_distance: float = 3.0  # of each day's sets, where the sweep only looks for a plan
    beam_labels: int = 20_000  # that the search for those sets keeps in a layer
    beam_states: int = 500  # that such a sweep keeps for a day


@dataclass(frozen=True)
class MipCp:
    """The method `mip-cp`."""

    greedy_share: float = 0.1
    mip_share: float = 0.93
    one_model: int = 60  # treatments; up to here, the Pyomo model in its exact form covers all days
    therapies: int = 120  # freed at a time; 0 leaves the neighbourhoods out
    paths: int = 250  # that a MIP chooses from
    probing: int = 6  # steps of feedback's probing, before each solve
    heat: float = 0.15  # a factor on the iterated greedy's temperatures, in its turns
    solve_seconds: float = 1.0  # 0 leaves the MIP out, with the rounding of its relaxation
    descent: int = 20  # steps for each treatment, where the estimate turns out above the MIP's rows


@dataclass(frozen=True)
class Robust:
    """Planning for durations that vary."""

    first_share: float = 0.08  # for the first plan
    timed_share: float = 0.55  # in its place where starts have a price, since its days are then the last word
    second_share: float = 0.45  # for going on with it, if choosing the days anew gains nothing
    margin: float = 0.5  # spreads, by which the first plan's days are shorter
    bound_share: float = 0.08
    trial_share: float = 0.06  # for buffering a plan that is only learned from
    annealing_share: float = 0.08
    rounds: int = 2  # the most, of choosing the days anew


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
    robust: Robust = field(default_factory=Robust)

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
