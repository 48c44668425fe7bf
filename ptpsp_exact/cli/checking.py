"""The commands that need no solver: `validate`, `verify` and `estimate`."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from ptpsp_exact.cli import options as opt
from ptpsp_exact.cli.output import complain, notify, print_json, print_table, progress_bar, say
from ptpsp_exact.cli.own_code import estimator_if_given
from ptpsp_exact.cli.service import print_priorities, print_use, service_data
from ptpsp_exact.core import estimating
from ptpsp_exact.core.cost import bound_text
from ptpsp_exact.core.day import select_day, with_choice_of_room
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.limits import VERIFY_SECONDS
from ptpsp_exact.core.result import COST_PARTS, jumps_text, steadiness_text
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.service import by_priority
from ptpsp_exact.core.text import by_cause, counted, first_few
from ptpsp_exact.instances.catalogue import read_or_load
from ptpsp_exact.judge import validator, verification
from ptpsp_exact.judge.objective import Cost

_BREAKDOWNS = ("by_resource", "by_day", "delays", "late", "stretches")


def validate(
    source: opt.InstanceName, schedule: opt.ScheduleFile, tables: opt.Tables, as_json: opt.Json = False
) -> None:
    """Check a schedule against every rule, and break its objective down."""
    instance = read_or_load(source)
    given = opt.schedule_for(instance, schedule, tables)
    result = validator.validate(instance, given)
    if as_json:
        print_json(verdict_data(instance, given, result))
    else:
        for line in by_cause((v.rule, f"{v.rule}: {v.message}") for v in result.notices):
            notify(line if line.startswith(validator.SAME_PATIENT) else f"kept as booked, against {line}")
        for line in by_cause((v.rule, f"{v.rule}: {v.message}") for v in result.violations):
            say(line)
        if result.cost and result.valid:
            _print_cost(instance, result.cost)
            print_priorities(by_priority(instance, given))
            print_use(instance, given)
        verdict_text = "valid" if result.valid else f"invalid: {counted(len(result.violations), 'violation')}"
        say(verdict_text + (f"; objective {result.cost.objective:.4f}" if result.cost else ""))
    raise Exit(int(not result.valid))


def verdict_data(instance: Instance, schedule: Schedule, result: validator.Validation) -> dict[str, Any]:
    verdict = {
        "valid": result.valid,
        "violations": list(map(vars, result.violations)),
        "notices": list(map(vars, result.notices)),
        "objective": result.objective,
    }
    parts = (*COST_PARTS, "weighted_delay_days", "weighted_late_days", "weighted_stretch_days", *_BREAKDOWNS)
    verdict |= service_data(instance, schedule if result.valid else None)
    return verdict | {key: result.cost and getattr(result.cost, key) for key in parts}


def _print_cost(instance: Instance, cost: Cost) -> None:
    say(f"extended time: {counted(cost.extended_minutes, 'minute')}")
    if totals := dict(sorted(cost.by_resource.items())):
        rows = [(instance.day_name(day), *map(minutes.get, totals)) for day, minutes in cost.by_day.items()]
        print_table(("day", *totals), [*rows, ("all days", *totals.values())])
    _print_days("finish delay", cost.delays, cost.weighted_delay_days)
    if cost.late:
        _print_days("late starts", cost.late, cost.weighted_late_days)
    if cost.stretches:
        _print_days("stretch", cost.stretches, cost.weighted_stretch_days)
    if cost.switches:
        say(f"\nchanges of particle: {cost.switches:,}")
    if cost.room_changes:
        say(f"\nchanges of room: {cost.room_changes:,}")
    if cost.promises_broken:
        say(f"\npromises not kept: {cost.promises_broken:,}")
    drift = cost.drift_minutes if instance.weights.drift_hour else None  # without a price, it would read like a cost
    jumps = cost.jump_minutes if instance.weights.jump_hour else None
    say(f"\nstarts within {instance.steady_minutes} minutes: {steadiness_text(cost.steady_share, drift)}")
    say(f"from week to week: {jumps_text(cost.steady_jump_share, jumps)}\n")


def _print_days(title: str, by_therapy: Mapping[str, int], weighted: int) -> None:
    total = sum(by_therapy.values())
    say(f"\n{title}: {counted(total, 'day')}" + f", {weighted:,} with weights" * (weighted != total))
    by_days: dict[int, list[str]] = {}
    for therapy, days in by_therapy.items():
        by_days.setdefault(days, []).append(therapy)
    for days in sorted(filter(None, by_days), reverse=True):
        say(f"{counted(days, 'day'):>9}: {first_few(by_days[days])}")


def verify(
    source: opt.InstanceName,
    certificate: Annotated[Path, Argument(help="As `solve`, `bound`, `day` or `gap` wrote it.")],
    time_limit: Annotated[float, Option(help="Give up on a certificate after this many seconds.")] = VERIFY_SECONDS,
    as_json: opt.Json = False,
) -> None:
    """Work out anew, in exact arithmetic, which lower bound a certificate proves for an instance."""
    instance = read_or_load(source)
    with progress_bar() as show:
        result = verification.verify(
            instance, certificate, time_limit=time_limit, progress=lambda done: show(f"checking: {done:.0%}", done, 1)
        )
    claimed = None if result.claimed == math.inf else result.claimed
    if as_json:
        data = {"lower_bound": result.lower_bound, "exact": None if result.exact is None else str(result.exact)}
        rows = [{"therapy": name, "treatment": number, "room": room} for name, number, room in result.treatments]
        of_day = {} if result.day is None else {"day": result.day, "objective": result.objective, "treatments": rows}
        print_json({**data, "claimed": claimed, "holds": result.holds, **of_day})
    elif result.day is not None:
        print_table(("therapy", "treatment", "room"), result.treatments)
        say(f"\nday          {instance.day_name(result.day)}\nobjective    {result.objective}")
        fits = result.lower_bound is not None
        say(f"lower bound  {result.lower_bound} minutes" if fits else "these treatments do not fit the day")
    elif result.lower_bound is None:
        say("no schedule exists, so every bound holds")
    else:
        say(f"lower bound  {bound_text(result.lower_bound)} (exactly {result.exact})")
    if not result.holds:
        claim = "that no schedule exists" if claimed is None else claimed
        complain(f"the certificate claims {claim}, but for this instance it proves only {result.lower_bound}")
    raise Exit(int(not result.holds))


def estimate(
    source: opt.InstanceName,
    tables: opt.Tables,
    schedule: opt.OfSchedule = None,
    when: opt.DayName = None,
    estimator: opt.Estimator = None,
    as_json: opt.Json = False,
) -> None:
    """Estimate the time that a day requires of each resource."""
    instance = read_or_load(source)
    given = opt.schedule_if_given(instance, schedule, tables)
    chosen = estimating.choose_estimator(instance, estimator_if_given(estimator), notify)
    name = chosen.name
    result = estimating.estimate(instance, given, opt.day_if_given(instance, when), chosen)
    if given is None and with_choice_of_room(instance, select_day(instance, None, None)[1]):
        notify("a treatment that can use several rooms is counted in its first; give --schedule FILE to choose others")
    if as_json:
        print_json({"estimator": name, **asdict(result)})
        return
    print_table(("resource", f"minutes required ({name})"), [(r, round(m, 2)) for r, m in result.required.items()])
    say(f"makespan: at least {result.makespan_lower_bound:g} minutes, estimated {result.makespan_estimate:.2f}")
