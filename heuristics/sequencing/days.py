"""The orders of all days of a plan, kept in step with its day assignment."""

from ptpsp_exact.heuristics.assignment.loads import Loads
from ptpsp_exact.heuristics.sequencing.annealing import Cooling, anneal, insert_last
from ptpsp_exact.heuristics.sequencing.orders import Sequencer, lay, sequencer_for
from ptpsp_exact.heuristics.tuning import OrderMoves
from ptpsp_exact.kernels.arrays import Ints, IntTable, front, ints
from ptpsp_exact.kernels.chance import Random
from ptpsp_exact.kernels.compiled import Record, kernel
from ptpsp_exact.prepared.problem import Problem


class Orders(Record):
    """Each day's order of kinds, and what it costs in extended minutes."""

    order: IntTable
    size: Ints
    minutes: Ints

    def copy(self) -> "Orders":
        return Orders(order=self.order.copy(), size=self.size.copy(), minutes=self.minutes.copy())

    def take(self, other: "Orders", days: Ints | slice | range | int = slice(None)) -> None:
        """Copy some days, or all, from other orders."""
        self.order[days] = other.order[days]
        self.size[days] = other.size[days]
        self.minutes[days] = other.minutes[days]


class Days(Record):
    sequencer: Sequencer
    orders: Orders
    is_missing: Ints  # work space by kind, all 0 between calls


def empty_days(problem: Problem, tuning: OrderMoves) -> Days:
    count = len(problem.days)
    return Days(
        sequencer=sequencer_for(problem.shapes, problem.calendar, problem.width, tuning),
        orders=Orders(order=ints(count, problem.width), size=ints(count), minutes=ints(count)),
        is_missing=ints(len(problem.kinds)),
    )


@kernel
def update_day(days: Days, loads: Loads, day: int, cooling: Cooling, random: Random) -> None:
    """Make a day's order match its members in `loads`, and anneal it.

    Those that stay keep their order, and each newcomer is put where it fits best.
    """
    order = days.orders.order[day]
    members = front(loads.members[day], loads.size[day])
    for place in range(len(members)):
        days.is_missing[members[place]] = True
    size = 0
    for position in range(days.orders.size[day]):
        if days.is_missing[order[position]]:
            days.is_missing[order[position]] = False
            order[size] = order[position]
            size += 1
    for place in range(len(members)):
        if days.is_missing[members[place]]:
            days.is_missing[members[place]] = False
            order[size] = members[place]
            size += 1
            insert_last(days.sequencer, day, front(order, size))
    days.orders.size[day] = size
    days.orders.minutes[day] = anneal(days.sequencer, day, front(order, size), cooling, random)


@kernel
def write_starts(sequencer: Sequencer, orders: Orders, starts: IntTable) -> None:
    """Write the starts by day and position."""
    for day in range(len(starts)):
        lay(sequencer, day, front(orders.order[day], orders.size[day]))
        for position in range(orders.size[day]):
            starts[day, position] = sequencer.starts[position]
