"""The tuning numbers of what a run learns about its facility."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Learning:
    """The fit starts from values that suit a plain clinic, and is drawn back to them where the days say nothing."""

    room_reach: float = 90.0  # minutes
    beam_reach: float = 12.0
    staff_reach: float = 20.0
    staff_loss: float = 0.06  # of its load
    loss_scale: float = 0.04  # a change of a loss that counts like a reach 2.7 times as large
    pull: float = 0.7  # towards the start, against the errors of the days' square roots of minutes
    optimism: float = 2.0  # a factor on the error of a prediction that is too high, since repair mends the others
    memory: float = 0.5  # the weight left to a day with each later lesson
    most_days: int = 300
    blur: float = 12.0  # minutes, so that a day just within its hours still steers the fit
    floor: float = 6.0  # minutes added under the square roots
    steps: int = 12  # of the fit
