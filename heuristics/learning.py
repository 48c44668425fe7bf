"""The tuning numbers of the heuristics' Python side."""

from dataclasses import dataclass, field

from ptpsp_exact.heuristics.parameters import DayMoves, OrderMoves, Rebuilding, WeekMoves


@dataclass(frozen=True)
class Polishing:
    """Annealing one day of a plan. Temperatures are in extended minutes."""

    heats: tuple[float, ...] = (1.2, 3.5, 9.0, 20.0)  # to start from
    cold: float = 0.25  # to end on, after a heat of 1
    cold_power: float = 0.2  # of the heat, by which that end rises
    memory: float = 0.99  # the weight left to a trial of a heat with each later one
    toll: float = 0.2  # the power of a heat by which its gain is divided, since hot steps take longer
    near: float = 2.0  # minutes added to a day's distance from its target
    most_gain: float = 4.0  # the logarithm of the largest cut of that distance that counts
    most_work: int = 60_000_000  # steps times treatments in one call, which cannot be stopped


@dataclass(frozen=True)
class PlanTuning:
    week_moves: WeekMoves = field(default_factory=WeekMoves)
    order_moves: OrderMoves = field(default_factory=OrderMoves)
    day_moves: DayMoves = field(default_factory=DayMoves)
    rebuilding: Rebuilding = field(default_factory=Rebuilding)
    polishing: Polishing = field(default_factory=Polishing)


@dataclass(frozen=True)
class Learning:
    """The fit starts from values that suit a plain clinic, and is drawn back to them where the days say nothing."""

    room_reach: float = 90.0  # minutes
    beam_reach: float = 12.0
    staff_reach: float = 20.0
    wide_reach: float = 120.0  # of every resource, in a second start
    staff_loss: float = 0.06  # of its load
    loss_scale: float = 0.04  # a change of a loss that counts like a reach 2.7 times as large
    staff_scale: float = 0.1  # the same for staff
    wide_loss: float = 0.3  # of staff, in the second start
    pull: float = 0.7  # towards the start, against the errors of the days' square roots of minutes
    kinship: float = 2.5  # likewise, of each room towards the rooms' mean
    optimism: float = 2.0  # a factor on the error of a prediction that is too high, since repair mends the others
    memory: float = 0.5  # the weight left to a day with each later lesson
    most_days: int = 300
    blur: float = 12.0  # minutes, so that a day just within its hours still steers the fit
    floor: float = 6.0  # minutes added under the square roots
    steps: int = 12  # of the fit


@dataclass(frozen=True)
class Steadying:
    """Steady start times. Temperatures are in extended minutes, unless drift is far cheaper or dearer than those."""

    first_share: float = 0.17  # for the bound, and a plan without regard to drift
    days_share: float = 0.13  # for days that are less full
    annealing_share: float = 0.8  # of that
    margin: float = 28.0  # minutes to spare on a day, beyond those that a full day's beam is known to lose
    full: float = 0.85  # of the largest day's treatments, from which a day counts as full
    price_power: float = 0.15  # of drift's price over the least one, by which the margin grows
    trials: int = 3  # of a margin, at most
    trial_share: float = 0.07
    bearable: float = 35.0  # extended minutes that steadiness may cost on a full day of a trial
    rise: float = 0.4  # of the margin, for each such minute, if there are more
    most_rise: float = 45.0
    least_price: float = 0.1  # of drift against overtime in the search, which finds no steady weeks below that
    passes: tuple[float, ...] = (0.03, 0.75, 1.0)  # the share of each; all but the last start afresh
    most_claim: float = 100.0  # the cost beyond which a week draws no more time
    hot: float = 4.0
    warm: float = 1.0  # of the last pass
    cold: float = 0.25
    strictness: float = 2.0  # a factor on the price of drift at first
    any_drift: float = 8.0  # minutes of drift that the search adds to each week that has any
    overrun: float = 50.0  # the cost of a minute past closing
    batch: int = 3000  # steps between two looks at the clock
