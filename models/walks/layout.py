"""From a day and its treatments to walks: which resources are followed, and when each job is allowed.

Following more resources, or remembering more of them, gives a higher bound and takes longer. So the resources are taken
in turn, the tightest first, for as long as the states stay few enough.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.day import Day, Irradiation
from ptpsp_exact.kernels.arrays import NEVER, Floats, Ints, as_ints, ints
from ptpsp_exact.models.beam_states import BUSY
from ptpsp_exact.models.walks.clock import Clock, Group, clock_for
from ptpsp_exact.models.walks.states import NOT_FOLLOWED, Job, States, floor_for, job_of, states_for

_MOST_STARTS = 3_000_000  # minutes times jobs


class Layout(NamedTuple):
    """The `irradiations` are in the order of their `jobs`, and `order` has their places among those of the day.

    The `resources` are the rooms that are used and the staff who are followed.
    """

    irradiations: list[Irradiation]
    order: Ints
    resources: list[str]
    jobs: list[Job]
    floors: Ints
    memory: int
    states: States


def layout_of(day: Day, counts: Floats, memory: int, most_work: int) -> Layout | None:
    """For a day that has each of its irradiations so often. A minute takes at most `most_work` steps, or it is None."""
    if day.opening[1] * len(day.irradiations) > _MOST_STARTS:
        return None
    rooms = [room for room in day.rooms if any(each.room.resource == room for each in day.irradiations)]
    followed: list[str] = []
    layout = None
    for resource in tightest_first(day, counts):
        resources = list(dict.fromkeys([*rooms, *followed, resource]))
        unsorted = [job_of(each, resources) for each in day.irradiations]
        order = as_ints(sorted(range(len(unsorted)), key=unsorted.__getitem__))
        jobs = [unsorted[place] for place in order]
        floors = ints(len(resources), fill=NOT_FOLLOWED)
        for place in map(resources.index, [*followed, resource]):
            floors[place] = floor_for(unsorted, counts, place)
        if (states := states_for(jobs, floors, memory, most_work)) is None:
            break
        followed.append(resource)
        layout = Layout([day.irradiations[place] for place in order], order, resources, jobs, floors, memory, states)
    return layout


def tightest_first(day: Day, counts: Floats) -> list[str]:
    """The rooms in use and the single staff who are busy all day, by the regular minutes left after their work."""
    loads = dict.fromkeys(day.hours, 0.0)
    for each, count in zip(day.irradiations, counts, strict=True):
        for use in each.treatment.uses:
            if use.start < each.beam.end and each.beam.start < use.end:
                loads[use.resource] += count * use.minutes
    assert day.beam is not None
    beam = day.hours[day.beam]
    rooms = [room for room in day.rooms if loads[room]]
    others = (hours for hours in day.resources if hours.kind == "other" and hours.capacity == 1)
    staff = [own.id for own in others if loads[own.id] > BUSY * loads[beam.id] and own.regular[1] >= beam.regular[1]]
    return sorted(rooms + staff, key=lambda resource: day.hours[resource].regular_minutes - loads[resource])


def clock_of(
    day: Day, layout: Layout, groups: Sequence[Sequence[str]], dues: Mapping[str, int], most_overtime: int = NEVER
) -> Clock:
    """Each group is charged from the latest of its members' `dues` on. Some irradiation must fit the day."""
    assert day.beam is not None
    is_allowed = np.zeros((day.opening[1] + 1, len(layout.jobs)), bool)
    for job, (treatment, _, beam) in enumerate(layout.irradiations):
        for first, last in day.start_stretches(treatment):
            stop = max(first, min(last, day.latest_start(treatment)) + 1)
            is_allowed[first + beam.start : stop + beam.start, job] = True
    charged = [Group(tuple(map(layout.resources.index, names)), max(dues[name] for name in names)) for names in groups]
    return clock_for(layout.states, layout.jobs, layout.floors, is_allowed, charged, dues[day.beam], most_overtime)
