"""The tuning numbers that kernels read. They are named tuples, because that is what a kernel can take."""

# Compiled into kernels.
from typing import NamedTuple


class OrderMoves(NamedTuple):
    """How a day's order is changed. The first nine are the odds of each kind of move."""

    swap_in_room: int = 3  # two treatments of one room
    reverse_in_room: int = 2  # the stretch between two such
    blocks_in_room: int = 2  # two short blocks that begin with such
    rotate_in_room: int = 2  # two adjacent blocks that begin with such
    swap: int = 1
    reverse: int = 1
    push_back: int = 2  # a short block
    pull_forward: int = 2
    neighbours: int = 1
    block: int = 3  # treatments in the longest short block
    room_tries: int = 4  # draws for a second treatment of the same room
    near: int = 40  # percent of the moves that stay within reach
    reach: int = 8  # positions
    cooling_period: int = 64  # steps at one temperature
    lenient_period: int = 16  # steps from one lenient trial to the next
    lenience: int = 40  # minutes that a resource may idle more in such a trial
    overrun_minute: int = 8  # extended minutes that a minute past closing counts as


class DayMoves(NamedTuple):
    """How a day assignment is changed."""

    nearby: int = 4  # working days within which treatments count as meeting
    partner_tries: int = 6  # draws for a therapy to trade days with
    partner_margin: int = 2  # working days by which a trade may lengthen that therapy at either end
    alone_period: int = 4  # one move in this many has no partner
    rebuild_period: int = 200  # moves from one rebuild of whole therapies to the next
    most_rebuilt: int = 3  # therapies in such a rebuild


class Rebuilding(NamedTuple):
    """One iteration of the iterated greedy. An effort is annealing steps for each pair of a day's treatments."""

    most_removed: int = 6  # therapies
    most_steps: int = 2000  # of annealing, for each changed day
    effort: int = 8
    polish_period: int = 64  # iterations from one longer annealing of a late day to the next
    polish_effort: int = 2
    hot: float = 1.0  # extended minutes; a move this much worse is taken about one time in three
    cold: float = 0.3
    doubt_period: int = 16  # iterations from one that overrules the estimator to the next
    screening: float = 2.0  # temperatures by which an estimate may be too dear and still be sequenced
    overrun: float = 1e4  # the cost of a day that runs past closing


class WeekMoves(NamedTuple):
    """How a week's orders are changed. The first three are percentages; the other moves are near, on one day."""

    waiting: int = 8  # set or clear a visit's ready time
    whole_week: int = 25  # move patients on all their days
    far: int = 15  # towards the patient's other starts, or anywhere
    reach: int = 4  # positions of a near move
    delayed_visits: int = 3  # in a row that are too late, after which a trial is given up
    credit: int = 2  # extended minutes that each further day of a move might gain
