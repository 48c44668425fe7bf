"""The changes that annealing makes to a day's order.

In a good order the rooms take turns, so that one prepares while another has the beam. A change that breaks this rhythm
is nearly always refused. So most moves begin at two treatments of the same room, which keeps the rhythm at the seams.

Where the beam switches, a change to a few treatments seldom saves a switch. So other moves take a whole run of one
particle.
"""

from ptpsp_exact.heuristics.tuning import OrderMoves
from ptpsp_exact.kernels.arrays import Ints
from ptpsp_exact.kernels.chance import Random, below
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.shapes import Shapes

# The styles of move, all equally likely. Those before _SWAP begin at two treatments of one room.
_SWAP_IN_ROOM = 0
_REVERSE_BETWEEN = 1
_TRADE_BLOCKS = 2
_ROTATE = 3
_SWAP = 4
_PUSH_BACK = 5
_PULL_FORWARD = 6
_STYLES = 7


class Move(Record):
    """Exchange the block at `left` with the later one at `right`, or else reverse the left block.

    An empty block marks a place, so exchanging with it moves the other block there.
    """

    left: int = 0
    left_size: int = 0
    right: int = 0
    right_size: int = 0
    reverses: bool = False


@inline
def end_of(move: Move) -> int:
    """The position from which the order stays as it is."""
    return move.right + move.right_size


@inline
def source_of(move: Move, position: int) -> int:
    """Where the treatment was that the move puts at a position, which is not before `move.left`."""
    end = end_of(move)
    source = position + move.left_size - move.right_size  # between the blocks
    if position >= end - move.left_size:
        source = move.left + position - (end - move.left_size)
    if position < move.left + move.right_size:
        source = move.right + position - move.left
    if move.reverses:
        source = move.left + (end - 1 - position)
    return source if position < end else position


@kernel
def apply(move: Move, order: Ints, spare: Ints) -> None:
    for position in range(move.left, end_of(move)):
        spare[position] = order[source_of(move, position)]
    for position in range(move.left, end_of(move)):
        order[position] = spare[position]


@kernel
def _draw_run(move: Move, shapes: Shapes, order: Ints, first: int, random: Random) -> bool:
    """Move the whole run of one particle around `first` to a treatment of that particle elsewhere, if one is drawn."""
    particle = shapes.particle[order[first]]
    begin = first
    while begin > 0 and shapes.particle[order[begin - 1]] == particle:
        begin -= 1
    end = first + 1
    while end < len(order) and shapes.particle[order[end]] == particle:
        end += 1
    target = below(random, len(order))
    if begin <= target < end or shapes.particle[order[target]] != particle:
        return False
    target += below(random, 2)
    is_later = target > begin
    move.left = begin if is_later else target
    move.left_size = end - begin if is_later else 0
    move.right = target if is_later else begin
    move.right_size = 0 if is_later else end - begin
    move.reverses = False
    return True


@kernel
def draw(move: Move, shapes: Shapes, order: Ints, first: int, tuning: OrderMoves, random: Random) -> None:
    """Make `move` a random one that involves the position `first`, in an order of at least two treatments."""
    size = len(order)
    if shapes.switch_minutes and below(random, 2) and _draw_run(move, shapes, order, first, random):
        return
    style = below(random, _STYLES)
    is_near = below(random, tuning.near_period) == 0
    second = min(size - 1, first + 1 + below(random, tuning.reach)) if is_near else below(random, size)
    if style < _SWAP:
        while second + 1 < size and shapes.room[order[first]] != shapes.room[order[second]]:
            second += 1
    if first == second:
        second = first + 1 if first + 1 < size else first - 1
    left = min(first, second)
    right = max(first, second)
    left_size = 1
    right_size = 1
    move.reverses = style == _REVERSE_BETWEEN and right - left > 2
    if move.reverses:
        left += 1
        left_size = right - left
        right_size = 0
    elif style == _TRADE_BLOCKS:
        left_size = min(right - left, below(random, tuning.block + 1))
        right_size = min(size - right, 1 + below(random, tuning.block))
    elif style == _ROTATE:
        left_size = right - left
        right_size = 1 + below(random, size - right)
    elif style == _PUSH_BACK:
        left_size = min(right - left, 1 + below(random, tuning.block))
        right += 1
        right_size = 0
    elif style == _PULL_FORWARD:
        left_size = 0
        right_size = min(size - right, 1 + below(random, tuning.block))
    move.left = left
    move.left_size = left_size
    move.right = right
    move.right_size = right_size
