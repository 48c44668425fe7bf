"""The whole problem as one plain CP-SAT model: the cross-check and baseline of the exact method."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise

from ortools.sat.python import cp_model

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.course import Course
from ptpsp_exact.core.day import open_days
from ptpsp_exact.models.backends.cp_sat import start_domain

_Choices = dict[int, cp_model.IntVar]  # a treatment's possible days, each with its switch


class PlanModel:
    """`days` and `starts` are those of the treatments that are not booked; `amounts` follow `core.cost.Amounts`.

    The caller sets the objective. Building ends early, leaving the model useless, if the budget expires.
    """

    def __init__(self, courses: Sequence[Course], budget: Budget) -> None:
        self.instance = instance = courses[0].instance
        self.model = cp_model.CpModel()
        self.days: list[cp_model.IntVar] = []
        self.starts: list[cp_model.IntVar] = []
        facilities, settled = open_days(instance)
        self._facility = dict(zip(instance.working_days, facilities, strict=True))
        self._intervals: dict[tuple[str, int], list[cp_model.IntervalVar]] = defaultdict(list)
        self._eta = {
            (r, day): self.model.new_int_var(0, max(0, facility.opening[1] - hours.regular[1]), f"eta[{r},{day}]")
            for day, facility in self._facility.items()
            for r, hours in facility.hours.items()
        }
        delays = []
        lateness = []
        for course in courses:
            if budget.expired:
                break
            choices = self._add_treatments(course)
            self._add_gaps(course, choices)
            self._add_weekly_rules(course, choices)
            delays.append(self._amount([(course.delay(d), on) for d, on in choices[-1].items()]))
            lateness.append(self._amount([(course.lateness(d), on) for d, on in choices[0].items()]))
        for intervals in self._intervals.values():
            self.model.add_no_overlap(intervals)
        total = cp_model.LinearExpr.sum
        self.amounts = total([settled, *self._eta.values()]), total(delays), total(lateness)

    def _amount(self, options: Collection[tuple[int, cp_model.IntVar]]) -> cp_model.IntVar:
        amount = self.model.new_int_var(0, max([0, *(value for value, _ in options)]), "")
        self.model.add(amount == sum(value * chosen for value, chosen in options))
        return amount

    def _add_treatments(self, course: Course) -> list[_Choices]:
        model = self.model
        choices = list[_Choices]()
        entries = {place.day for place in course.entries}
        for treatment, (first, last) in zip(course.treatments, course.spans, strict=True):
            days = [d for d in course.rules.open_in(range(first, last + 1)) if choices or d in entries]
            on = {d: model.new_bool_var("") for d in days if self._facility[d].fits(treatment)}
            model.add_exactly_one(on.values())
            start = model.new_int_var(0, max(f.opening[1] for f in self._facility.values()), "")
            for d, chosen in on.items():
                facility = self._facility[d]
                model.add_linear_expression_in_domain(start, start_domain(facility, treatment)).only_enforce_if(chosen)
                for r, begin, end in treatment.uses:
                    use = model.new_optional_fixed_size_interval_var(start + begin, end - begin, chosen, "")
                    self._intervals[r, d].append(use)
                    model.add(self._eta[r, d] >= start + end - facility.hours[r].regular[1]).only_enforce_if(chosen)
            self.days.append(self._amount(on.items()))
            self.starts.append(start)
            choices.append(on)
        return choices

    def _add_gaps(self, course: Course, choices: list[_Choices]) -> None:
        for before, after in pairwise(self.days[-len(choices) :]):
            self.model.add(after - before >= course.therapy.min_gap)
        for on, following in pairwise(choices):
            for day, chosen in on.items():
                gap = course.rules.gap(day)
                barred = course.rules.weekly_break(day)
                self.model.add_bool_or([~chosen, *(x for d, x in following.items() if d in gap and d not in barred)])

    def _add_weekly_rules(self, course: Course, choices: list[_Choices]) -> None:
        model = self.model
        week_of = self.instance.week_of
        whole: list[dict[int, cp_model.IntVar | int]] = [{day: 1} for day, _ in course.therapy.booked]
        whole += map(dict, choices)
        for week in sorted(set(map(week_of, self._facility))):
            count = sum(chosen for on in whole for d, chosen in on.items() if week_of(d) == week)
            begun = sum(chosen for d, chosen in whole[0].items() if week_of(d) < week)
            begins = sum(chosen for d, chosen in whole[0].items() if week_of(d) == week)
            ended = sum(chosen for d, chosen in whole[-1].items() if week_of(d) <= week)
            model.add(count <= course.most_in(week))
            model.add(count >= course.rules.needed(week, False) * (begun - ended))
            model.add(count >= course.rules.needed(week, True) * (begins - ended))
