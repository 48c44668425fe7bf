"""Every tuning number of the methods, so that a study can vary them: `bench --method hybrid+repair.weeks=2`.

A share is a part of the time that is left. An effort is annealing steps for each pair of a day's treatments. A day's
temperatures are in extended minutes, and an assignment's in days of delay.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any, cast

from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.heuristics.learning import Learning, PlanTuning, Steadying


@dataclass(frozen=True)
class Greedy:
    """The first plan and the iterated greedy."""

    first_effort: int = 2
    hot: float = 7.0
    cold: float = 0.5
    batch: int = 50  # iterations between two looks at the clock
    offer_seconds: float = 2e-5  # for each treatment, between two reports of a better plan
    bound_share: float = 0.15  # of `ig`
    bound_seconds: float = 5e-5  # of `greedy`, for each treatment, beyond one second


@dataclass(frozen=True)
class Bounding:
    """The bound on a whole plan."""

    cold_start: int = 500  # treatments; up to here the LP is quicker than the ascent
    potentials: int = 40  # the most for flow cuts
    ascent_share: float = 0.8
    extra_share: float = 0.2  # for a certificate, in a method that has no such bound of its own


@dataclass(frozen=True)
class Sweeps:
    """Sequencing all days of a new assignment."""

    efforts: tuple[int, ...] = (3, 10, 25, 60, 100, 150, 200, 300)  # of each sweep over the days
    spare: tuple[int, ...] = (16, 8, 3)  # minutes that a day is taken to have left if these sweeps end its overtime
    sure: int = 4  # sweeps that are made in any case
    worthwhile: float = 0.005  # the part of the cost that a further sweep must save


@dataclass(frozen=True)
class Annealing:
    """One cooling of the day assignment."""

    hot: float = 0.35
    cold: float = 0.07
    soft: float = 200.0  # minutes over which a capacity is blurred at first
    firm: float = 3.0  # and at last
    soft_share: float = 0.9  # of the cooling, before capacities are sharp
    price_rate: float = 0.1  # by how much a day's price follows an excess as large as the blur
    steps: float = 2.0  # for each treatment, between two changes of prices and temperature
    steps_range: tuple[int, int] = (2000, 100_000)


@dataclass(frozen=True)
class Hybrid:
    """The method `hybrid`. The benchmark of its parts turns the switches one at a time."""

    lp_start: bool = True
    crowding: bool = True  # correct the estimate by what the run learns
    repair: bool = True
    day_solver: bool = False
    mip_windows: bool = False
    carry: float = 0.5  # the part of a day's error in one round that the next one allows for
    bias_range: tuple[float, float] = (-10.0, 25.0)  # minutes
    first_seconds: float = 3e-4  # of the first round, for each treatment
    growth: float = 1.7  # of each further round
    cooling: float = 3.0  # the least time for one of several coolings, in first rounds
    early_share: float = 0.1  # for a round beside the first bound
    bound_share: float = 0.25
    rounds_share: float = 0.45
    ample: float = 10.0  # first rounds; with less time than that, rounds get the next share instead
    short_share: float = 0.92
    telling_effort: int = 25  # from which a sequenced day is learned from
    probing_effort: int = 40  # for some days, if a round did not reach that
    probing_share: float = 0.05
    probing_seconds: float = 0.4  # at most
    annealing_share: float = 0.45  # of a round
    rough_saving: float = 0.5  # the part of that which goes to sequencing where all days are rough
    branch_share: float = 0.3  # of an annealing, with one worker
    branch_turn: float = 1.0  # in first rounds
    branch_gain: float = 0.001  # the part by which a turn must raise the bound for another to follow
    guide_share: float = 0.4  # of an annealing, for an LP with shorter days
    guide_seconds: float = 0.4  # the least that is worth it, in first rounds
    notable_margin: float = 20.0  # minutes from which that LP is asked
    sequencing_share: float = 0.7
    before_day_solver: float = 0.8  # of a repair that needs it
    turns: int = 12  # of mending
    trial_share: float = 0.3  # of a turn, for a search that has not had one
    heat: float = 0.03  # of the iterated greedy on the best plan
    small_heat: float = 0.6  # the same on a small instance
    cutoff_share: float = 0.2  # for a first plan there
    proof_share: float = 0.7  # for the decomposition there
    least_proof: float = 1.0  # seconds; with less left it gets all, since loading CP-SAT takes up to half of that


@dataclass(frozen=True)
class Repairing:
    """Mending windows of weeks. A bias is in minutes."""

    weeks: tuple[int, ...] = (1, 2, 3, 7)  # the windows' lengths
    most_shuffled: int = 18  # days; annealing changes every day of its window, and each must be sequenced again
    sequence_only: float = 0.25  # the chance that a window keeps its days
    annealed: float = 0.3  # the chance that they are annealed; else they only improve
    hot: tuple[float, ...] = (0.1, 0.2, 0.4)  # drawn from
    cold: float = 0.05
    levels: int = 8  # of temperature
    steps: int = 12  # at each, for each treatment
    efforts: tuple[int, ...] = (3, 20, 100)  # most days need only the first
    borrowing: float = 0.5  # the chance that a changed day starts from a neighbour's order
    doubt: float = 0.5  # the part of the expected excess over the plain estimate that a day is sure to have
    least_bias: float = -16.0
    bias_after_miss: float = -3.0  # at least
    fruitless_drop: float = 0.5  # of the bias, where no better assignment was seen
    easy_drop: float = 0.25  # where a day met its estimate
    rise: float = 0.5  # for a miss, and again for each of its minutes
    counted_miss: int = 8  # minutes
    overrun_rise: float = 20.0
    appealing_miss: int = 20  # minutes beyond which a miss draws no more attention
    full_appeal: float = 0.1  # of a full day, in missed minutes
    offer_seconds: float = 5e-5  # for each treatment, between two reports of a better plan


@dataclass(frozen=True)
class Feedback:
    """Descending on an estimate that agrees with each day's sequence. A bias is in minutes."""

    steps: int = 10  # of a descent, for each treatment
    probing: float = 0.5  # by which every bias falls before each descent
    least_bias: float = -20.0  # to which it falls
    widest_bias: float = 120.0
    borrowing: float = 0.3  # the chance that a day starts from a neighbour's order
    efforts: tuple[int, ...] = (3, 20, 80)
    patience: int = 6  # descents without a better plan, before going back to the best


@dataclass(frozen=True)
class DaySearch:
    """The day solver."""

    few: int = 12  # treatments; up to here, CP-SAT settles at once what the search over orders has left open
    small: int = 25  # treatments; up to here, CP-SAT gets most of the time
    first_effort: int = 4
    first_steps: int = 20_000  # at most
    second_effort: int = 20
    effort: int = 40  # of the first restart
    effort_growth: float = 0.25
    most_effort: int = 450
    first_hot: float = 2.0
    hot: tuple[float, ...] = (0.45, 0.55, 0.6, 0.7, 0.7, 1.5)  # drawn from, for a restart
    cold: float = 0.3
    rough_heat: tuple[float, float] = (14.0, 2.0)  # factors on hot and cold, with many breaks or much shared staff
    makespan_heat: float = 0.7  # a factor on all temperatures
    tail_chance: float = 0.15  # that a restart takes an end that the bound likes
    tail_effort: int = 60  # that chance is higher by this, divided by the effort
    longest_tail: int = 7  # treatments
    tail_lookahead: int = 3  # treatments
    tail_slack: int = 30  # minutes above the bound, at most
    tail_hot: float = 1.0
    thaw_hot: float = 0.5  # once the end may move again
    thaw_divisor: int = 6  # of the steps
    quick_nodes: int = 20_000  # of the first bound by tails
    tail_nodes: int = 30_000  # of the search for an end
    deep_nodes: int = 500_000  # of the second bound by tails
    first_search: tuple[float, float] = (0.05, 0.3)  # a share, and the most seconds
    next_search: tuple[float, float] = (0.1, 1.0)
    quick_cp_sat: tuple[float, float] = (0.5, 1.0)
    flow_share: float = 0.85
    search_share: float = 0.85  # before CP-SAT, on a full day
    steps_per_second: float = 3e6  # assumed
    labels_per_second: float = 2e5
    work_per_call: int = 15_000_000  # steps times treatments: a few hundredths of a second


@dataclass(frozen=True)
class Proving:
    """The exact methods. Distances are in extended minutes."""

    most_candidates: int = 26  # therapies that could come on one day
    most_slots: int = 3000
    share: float = 0.95  # of `exact`
    close_enough: float = 0.15  # between the LP and its bound
    first_distance: float = 0.4
    growth: float = 2.0
    last_stretch: float = 1.5  # a distance is stretched by up to this factor if it then settles the matter
    column_share: float = 0.2  # for a plan from the columns
    column_effort: int = 200
    plain_treatments: int = 200  # up to here, `exact` falls back on the plain model
    plain_share: float = 0.7


@dataclass(frozen=True)
class MipCp:
    """The method `mip-cp`."""

    greedy_share: float = 0.15
    greedy_seconds: float = 0.1  # at most, for each treatment
    bound_share: float = 0.6  # of that
    mip_share: float = 0.93
    one_model: int = 60  # treatments; up to here, the Pyomo model in its exact form covers all days
    therapies: int = 120  # freed at a time
    nearby: float = 4.0  # working days within which therapies count as meeting
    paths: int = 250  # that a MIP chooses from
    solves: int = 12  # of one model, before its pool and rows are renewed
    solve_seconds: float = 1.0
    efforts: tuple[int, ...] = (3, 30, 100)
    refinements: int = 1  # solves for one proposal, while the estimate is above its rows; 0 leaves the MIP out
    descent: int = 20  # steps for each treatment, if it is higher even then
    mending_solves: int = 2


@dataclass(frozen=True)
class Tuning(PlanTuning):
    greedy: Greedy = field(default_factory=Greedy)
    bounding: Bounding = field(default_factory=Bounding)
    sweeps: Sweeps = field(default_factory=Sweeps)
    annealing: Annealing = field(default_factory=Annealing)
    hybrid: Hybrid = field(default_factory=Hybrid)
    learning: Learning = field(default_factory=Learning)
    repair: Repairing = field(default_factory=Repairing)
    feedback: Feedback = field(default_factory=Feedback)
    steadying: Steadying = field(default_factory=Steadying)
    day: DaySearch = field(default_factory=DaySearch)
    proving: Proving = field(default_factory=Proving)
    mip_cp: MipCp = field(default_factory=MipCp)

    def changed(self, settings: Iterable[str]) -> "Tuning":
        """With settings such as `hybrid.crowding=0`, `hybrid.repair=0` or `repair.weeks=1,2`."""
        tuning: Any = self
        for setting in settings:
            path, _, text = setting.partition("=")
            name, _, key = path.partition(".")
            check_choice("group of tuning numbers", name, [f.name for f in fields(self)])
            group: Any = getattr(tuning, name)
            check_choice("tuning number", key, getattr(group, "_fields", None) or vars(group))
            change = {key: _parsed(setting, text, getattr(group, key))}
            tuning = replace(
                tuning, **{name: group._replace(**change) if hasattr(group, "_fields") else replace(group, **change)}
            )
        return cast(Tuning, tuning)


def _parsed(setting: str, text: str, usual: Any) -> Any:
    try:
        if isinstance(usual, tuple):
            return tuple(map(type(usual[0]), text.split(",")))
        return bool(int(text)) if isinstance(usual, bool) else type(usual)(text)
    except ValueError:
        raise InputError(
            f"{setting}: expected a value like {int(usual) if isinstance(usual, bool) else usual}"
        ) from None
