"""The numbers of the heuristics that a study can vary. Those that kernels read are records. See solvers/tuning.py.

An *effort* is a number of annealing steps for each pair of a day's treatments. A *share* is a part of the time that is
left.
"""

from dataclasses import dataclass, field

from ptpsp_exact.kernels.records import Record


class OrderMoves(Record):
    """How a day's order is changed."""

    block: int = 3  # treatments in the longest block that is moved
    reach: int = 8  # positions within which a near move stays
    near_period: int = 4  # one move in this many is near
    looks: int = 6  # for a place where the beam waits, at which a move then begins
    lenience: int = 15  # minutes by which a resource may end later in a trial that is not given up
    least_heat: float = 0.04  # the most heat for an order in which the beam never waits
    heat_of_waiting: float = 0.15  # and that much more for each minute of its mean wait
    squeeze: float = 25.0  # the most minutes of a squeeze, at a heat of 1
    overrun_minute: int = 7  # extended minutes that a minute past closing, or one of a squeeze, counts as


class DayMoves(Record):
    """How a day assignment is changed."""

    nearby: int = 4  # working days within which treatments count as meeting
    partner_tries: int = 6  # draws for a therapy to trade days with
    alone_period: int = 4  # one move in this many has no partner
    rebuild_period: int = 200  # moves from one rebuild of whole therapies to the next
    most_rebuilt: int = 3  # therapies in such a rebuild


class Rebuilding(Record):
    """One iteration of the iterated greedy."""

    most_removed: int = 6  # therapies
    effort: int = 8  # for each changed day
    doubt_period: int = 16  # iterations from one that overrules the estimator to the next
    screening: float = 2.0  # temperatures by which an estimate may be too dear and still be sequenced


class WeekMoves(Record):
    """How a week's orders are changed. The first three are percentages; the other moves are near, on one day."""

    waiting: int = 8  # set or clear a visit's ready time
    whole_week: int = 25  # move patients on all their days
    far: int = 15  # towards the patient's other starts, or anywhere
    reach: int = 4  # positions of a near move
    delayed_visits: int = 3  # in a row that are too late, after which a trial is given up
    credit: int = 2  # extended minutes that each further day of a move might gain


class Packing(Record):
    """Annealing the placements of unbroken courses. Temperatures and prices are in the mean cost of a course."""

    hot: float = 0.5
    cold: float = 0.05
    least_price: float = 0.001  # of a minute of overflow
    price_rate: float = 0.005  # by which that rises in a round, while a room overflows
    sinking: float = 0.002  # and falls otherwise, at first


class Keeping(Record):
    """Annealing the diary. Temperatures are in the price of a move."""

    hot: float = 0.5
    cold: float = 0.05
    memory: int = 200_000  # moves in which a toll fades to 37 %
    most_repacked: int = 12  # neighbours


class BufferMoves(Record):
    """How a day is changed when durations vary. The first three are percentages; other moves add or take idle time."""

    swaps: int = 35  # of two treatments
    shifts: int = 20  # of one treatment to another position
    handovers: int = 25  # of idle minutes from one position to another
    reach: int = 4  # positions at which a turn's moves begin
    moves: int = 24  # in a turn


@dataclass(frozen=True)
class Buffering:
    """Annealing a day on its expected cost. Temperatures are in minutes of waiting."""

    draws: int = 128  # in a turn
    hot: float = 1.0
    cold: float = 0.05


@dataclass(frozen=True)
class Polishing:
    """The heat of a day's annealing, as sequencing/annealing.py measures it."""

    hot: float = 0.4
    cold: float = 0.018
    gentle: tuple[float, float] = (0.05, 0.015)  # in place of hot and cold, for an order that is nearly right


@dataclass(frozen=True)
class Learning:
    """The fit of assignment/capacity.py."""

    room_reach: float = 90.0  # minutes, to start from
    beam_reach: float = 15.0  # likewise, and for staff
    pull: float = 0.7  # towards the start, against the errors of the days
    kinship: float = 2.5  # likewise, of each room towards the rooms' mean
    memory: float = 0.5  # the weight left to a day with each later lesson
    blur: float = 12.0  # minutes, so that a day just within its hours still steers the fit


@dataclass(frozen=True)
class Steadying:
    """Steady start times. Temperatures are in minutes of overtime or of drift, whichever is dearer."""

    first_share: float = 0.15  # for a plan without regard to drift
    margins: tuple[float, ...] = (30.0, 60.0, 90.0, 135.0, 200.0)  # minutes; jumps need more than the first
    least_price: float = 0.1  # of drift against overtime in the search, which finds no steady weeks below that
    passes: tuple[float, ...] = (0.05, 0.75, 1.0)  # the share of each; all but the last start afresh
    hot: float = 14.0
    cold: float = 0.25
    strictness: float = 1.5  # a factor on the price of drift at first
    any_drift: float = 20.0  # minutes of drift that the search adds to each week that has any


@dataclass(frozen=True)
class PlanTuning:
    order_moves: OrderMoves = field(default_factory=OrderMoves)
    day_moves: DayMoves = field(default_factory=DayMoves)
    rebuilding: Rebuilding = field(default_factory=Rebuilding)
    week_moves: WeekMoves = field(default_factory=WeekMoves)
    packing: Packing = field(default_factory=Packing)
    keeping: Keeping = field(default_factory=Keeping)
    polishing: Polishing = field(default_factory=Polishing)
    learning: Learning = field(default_factory=Learning)
    steadying: Steadying = field(default_factory=Steadying)
    buffer_moves: BufferMoves = field(default_factory=BufferMoves)
    buffering: Buffering = field(default_factory=Buffering)
