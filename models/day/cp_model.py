"""One day in CP-SAT: an interval for each use of a resource."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from ortools.sat.python import cp_model

from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.core.instance import Treatment
from ptpsp_exact.models.backends.cp_sat import start_domain
from ptpsp_exact.models.sharing import Holding, share


class DayModel:
    """`model` is the CpModel; `starts[i]` belongs to the day's i-th treatment; `value` is minimised."""

    def __init__(self, day: Day, objective: DayObjective = "extended") -> None:
        self.day = day
        self.objective = objective
        self.model = cp_model.CpModel()
        self._open = day.around_pins()
        self._add_variables()
        self._add_overlap()
        self._add_objective()

    def _add_variables(self) -> None:
        day = self.day
        model = self.model
        self.starts = []
        pinned = dict(day.pins)
        free = self._open
        closing = day.last_minute
        for i, treatment in enumerate(day.treatments):
            if i in pinned:
                self.starts.append(model.new_int_var(pinned[i], pinned[i], f"booked[{i}]"))
            elif free.fits(treatment):
                self.starts.append(model.new_int_var_from_domain(start_domain(free, treatment), f"start[{i}]"))
            else:
                self.starts.append(model.new_constant(day.opening[0]))
                model.add_bool_or([]).with_name(f"opening[{i}]")
        self.eta = {
            r: model.new_int_var(0, max(0, closing - day.hours[r].regular[1]), f"eta[{r}]")
            for r, load in day.loads.items()
            if load and self.objective == "extended"
        }
        self.value = model.new_int_var(0, max(1, len(self.eta)) * closing, self.objective)

    def _add_overlap(self) -> None:
        """Pinned treatments are left out: the others' domains avoid them, and they may overlap each other."""
        pinned = dict(self.day.pins)
        for hours in self._open.resources:
            uses = [
                Holding(start + use.start, use.minutes, treatment.particle, name=f"use[{i},{hours.id}]")
                for i, (start, treatment) in enumerate(zip(self.starts, self.day.treatments, strict=True))
                if i not in pinned and (use := treatment.use_of(hours.id))
            ]
            share(self.model, hours, uses)

    def _add_objective(self) -> None:
        day = self.day
        model = self.model
        for start, treatment in zip(self.starts, day.treatments, strict=True):
            if self.objective == "makespan":
                model.add(self.value >= start + treatment.duration - day.opening[0])
            else:
                for r, _, end in treatment.uses:
                    model.add(self.eta[r] >= start + end - day.hours[r].regular[1])
        if self.objective == "extended":
            model.add(self.value == sum(self.eta.values()))
        model.minimize(self.value)

    def strengthen(self, lower_bound: int, least_ends: Mapping[str, int], hint: Sequence[int] | None) -> None:
        """Add proven bounds, an order among identical treatments, and a valid hint that is also the cutoff."""
        day = self.day
        model = self.model
        model.add(self.value >= lower_bound).with_name("lower_bound")
        for r, eta in self.eta.items():
            model.add(eta >= least_ends[r] - day.hours[r].regular[1]).with_name(f"load[{r}]")
        twins: dict[Treatment, list[int]] = {}
        for i, treatment in enumerate(day.treatments):
            twins.setdefault(treatment.as_kind(), []).append(i)
        for group in twins.values():
            for i, j in pairwise(group):
                model.add(self.starts[i] <= self.starts[j]).with_name("symmetry")
        if hint is None:
            return
        for group in twins.values():
            for i, start in zip(group, sorted(hint[i] for i in group), strict=True):
                model.add_hint(self.starts[i], start)
        ends = day.ends(hint)
        value = day.value(hint, self.objective)
        for r, eta in self.eta.items():
            model.add_hint(eta, max(0, ends[r] - day.hours[r].regular[1]))
        model.add_hint(self.value, value)
        model.add(self.value <= value).with_name("cutoff")
