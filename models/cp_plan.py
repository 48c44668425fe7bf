"""The whole problem as one plain CP-SAT model: the cross-check and baseline of the exact method."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from ortools.sat.python import cp_model

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Instance, Therapy
from ptpsp_exact.models.cp_sat import start_domain


class PlanModel:
    """Built from the instance alone. The objective is `minute_cost` and `day_cost`, both whole, per unit."""

    def __init__(
        self, instance: Instance, earliest: Sequence[int], minute_cost: int, day_cost: int, budget: Budget
    ) -> None:
        """Building ends early, leaving the model useless, if the budget expires."""
        self.instance = instance
        self.model = cp_model.CpModel()
        self.days: list[cp_model.IntVar] = []
        self.starts: list[cp_model.IntVar] = []
        self._facility = {day: Day.of(instance, day) for day in instance.working_days}
        self._intervals: dict[tuple[str, int], list[cp_model.IntervalVar]] = defaultdict(list)
        self._eta = {
            (r, day): self.model.new_int_var(0, max(0, facility.opening[1] - hours.regular[1]), f"eta[{r},{day}]")
            for day, facility in self._facility.items()
            for r, hours in facility.hours.items()
        }
        delays = []
        for therapy, first_finish in zip(instance.therapies, earliest, strict=True):
            if budget.expired:
                return
            self._add_weekly_rules(therapy, self._add_treatments(therapy))
            delays.append(self.model.new_int_var(0, instance.working_days[-1], f"delay[{therapy.id}]"))
            self.model.add(delays[-1] == self.days[-1] - first_finish)
        for intervals in self._intervals.values():
            self.model.add_no_overlap(intervals)
        self.model.minimize(minute_cost * sum(self._eta.values()) + day_cost * sum(delays))

    def _add_treatments(self, therapy: Therapy) -> list[dict[int, cp_model.IntVar]]:
        model, choices = self.model, []
        low, high = -therapy.min_gap, self.instance.working_days[-1]
        for treatment in therapy.treatments:
            window = treatment.window or (0, self.instance.working_days[-1])
            low, high = max(window[0], low + therapy.min_gap), min(window[1], high + therapy.max_gap)
            on = {
                d: model.new_bool_var("") for d, f in self._facility.items() if low <= d <= high and f.fits(treatment)
            }
            model.add_exactly_one(on.values())
            start = model.new_int_var(0, max(f.opening[1] for f in self._facility.values()), "")
            day = model.new_int_var(0, self.instance.working_days[-1], "")
            model.add(day == sum(d * chosen for d, chosen in on.items()))
            for d, chosen in on.items():
                facility = self._facility[d]
                model.add_linear_expression_in_domain(start, start_domain(facility, treatment)).only_enforce_if(chosen)
                for r, begin, end in treatment.uses:
                    use = model.new_optional_fixed_size_interval_var(start + begin, end - begin, chosen, "")
                    self._intervals[r, d].append(use)
                    model.add(self._eta[r, d] >= start + end - facility.hours[r].regular[1]).only_enforce_if(chosen)
            self.days.append(day)
            self.starts.append(start)
            choices.append(on)
        return choices

    def _add_weekly_rules(self, therapy: Therapy, choices: list[dict[int, cp_model.IntVar]]) -> None:
        model, week_of = self.model, self.instance.week_of
        for before, after in pairwise(self.days[-len(choices) :]):
            model.add_linear_constraint(after - before, therapy.min_gap, therapy.max_gap)
        for on, following in pairwise(choices):
            for d in on:
                for later in (d + 1, d + 2):
                    if later in following and week_of(later) != week_of(d):
                        model.add_bool_or([~on[d], ~following[later]])
        for week in sorted(set(map(week_of, self._facility))):
            count = sum(chosen for on in choices for d, chosen in on.items() if week_of(d) == week)
            size = self.instance.working_days_in(week)
            begun = sum(chosen for d, chosen in choices[0].items() if week_of(d) < week)
            begins = sum(chosen for d, chosen in choices[0].items() if week_of(d) == week)
            ended = sum(chosen for d, chosen in choices[-1].items() if week_of(d) <= week)
            model.add(count <= therapy.max_per_week)
            model.add(count >= min(therapy.min_per_week, size) * (begun - ended))
            model.add(count >= min(therapy.min_first_week, size) * (begins - ended))


def whole_costs(extended_hour: float, finish_day: float) -> tuple[int, int, float]:
    """Whole costs of a minute and a day, and their unit. Odd weights are rounded down, which keeps bounds valid."""
    minute, day = Fraction(str(extended_hour)) / 60, Fraction(str(finish_day))
    if not minute or not day:
        return int(minute > 0), int(day > 0), float(minute + day)
    ratio = minute / day
    unit = day / ratio.denominator if max(ratio.numerator, ratio.denominator) <= 10**7 else max(minute, day) / 10**7
    return int(minute / unit), int(day / unit), float(unit)
