"""The commands that need no solver: `validate` and `estimate`."""

from dataclasses import asdict

from typer import Exit

from ptpsp_exact.cli import options as opt
from ptpsp_exact.cli.output import notify, print_json, print_table, say
from ptpsp_exact.core import estimators, validator
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.objective import Cost
from ptpsp_exact.instances.catalogue import read_or_load


def validate(
    source: opt.InstanceName,
    schedule: opt.ScheduleFile,
    as_json: opt.Json = False,
    column: opt.Columns = None,
    date_order: opt.DateOrder = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
) -> None:
    """Check a schedule against every rule, and break its objective down."""
    instance = read_or_load(source)
    given = opt.schedule_for(instance, schedule, opt.table_options(column, date_order, encoding, sheet))
    result = validator.validate(instance, given)
    if as_json:
        parts = ("extended_minutes", "finish_delay_days", "by_resource", "by_day", "delays")
        verdict = {
            "valid": result.valid,
            "violations": list(map(vars, result.violations)),
            "objective": result.objective,
        }
        print_json(verdict | {key: result.cost and getattr(result.cost, key) for key in parts})
    else:
        for violation in result.violations:
            say(f"{violation.rule}: {violation.message}")
        if result.cost and result.valid:
            _print_cost(instance, result.cost)
        count = len(result.violations)
        verdict_text = "valid" if result.valid else f"invalid: {count} violation{'s' * (count > 1)}"
        say(verdict_text + (f"; objective {result.cost.objective:.4f}" if result.cost else ""))
    raise Exit(int(not result.valid))


def _print_cost(instance: Instance, cost: Cost) -> None:
    say(f"extended time: {cost.extended_minutes} minutes")
    if totals := dict(sorted(cost.by_resource.items())):
        rows = [(instance.day_name(day), *map(minutes.get, totals)) for day, minutes in cost.by_day.items()]
        print_table(("day", *totals), [*rows, ("all days", *totals.values())])
    say(f"\nfinish delay: {cost.finish_delay_days} days")
    by_delay: dict[int, list[str]] = {}
    for therapy, delay in cost.delays.items():
        by_delay.setdefault(delay, []).append(therapy)
    for delay in sorted(filter(None, by_delay), reverse=True):
        say(f"{delay:4} days: {', '.join(by_delay[delay])}")
    say("")


def estimate(
    source: opt.InstanceName,
    schedule: opt.OfSchedule = None,
    number: opt.DayNumber = None,
    estimator: opt.Estimator = None,
    as_json: opt.Json = False,
    column: opt.Columns = None,
    date_order: opt.DateOrder = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
) -> None:
    """Estimate the time that a day requires of each resource."""
    instance = read_or_load(source)
    given = opt.schedule_if_given(instance, schedule, opt.table_options(column, date_order, encoding, sheet))
    name = estimators.choose_estimator(instance, estimator, notify)
    result = estimators.estimate(instance, given, day=number, estimator=name)
    if as_json:
        print_json({"estimator": name, **asdict(result)})
        return
    print_table(("resource", f"minutes required ({name})"), [(r, round(m, 2)) for r, m in result.required.items()])
    say(f"makespan: at least {result.makespan_lower_bound:g} minutes, estimated {result.makespan_estimate:.2f}")
