"""The commands that book on arrival: `offer` and `replay`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ptpsp_exact.booking import offering, replaying
from ptpsp_exact.booking.desk import Offer
from ptpsp_exact.booking.policies import USUAL_HOLD, USUAL_RESERVE
from ptpsp_exact.cli import options as opt
from ptpsp_exact.cli.checking import verdict_data
from ptpsp_exact.cli.output import headline, notify, print_json, progress_bar, say
from ptpsp_exact.cli.own_code import estimator_file, function_from
from ptpsp_exact.cli.service import print_priorities, print_use
from ptpsp_exact.core.cost import bound_text, gap_percent, relative_gap
from ptpsp_exact.core.errors import InfeasibleError, InputError, check_choice
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.text import aligned, counted
from ptpsp_exact.files.calendar import write_calendar
from ptpsp_exact.files.clinic.importer import import_instance
from ptpsp_exact.files.json.instance import write
from ptpsp_exact.files.schedules import is_table, write_schedule, write_validated
from ptpsp_exact.files.tables.cells import matcher
from ptpsp_exact.files.tables.mapping import TableOptions
from ptpsp_exact.files.text import check_distinct, check_output
from ptpsp_exact.instances.catalogue import read_or_load
from ptpsp_exact.judge.validator import validate
from ptpsp_exact.replanning.carrying import CarriedOver
from ptpsp_exact.solvers.runtime.effort import effort_of
from ptpsp_exact.solvers.solve import bound_run

_POLICY = "By default priced if there is a history, and else first-fit."

History = Annotated[str | None, Option(metavar="FILE", help="Past arrivals at this centre, with `admitted`.")]
Facility = Annotated[Path | None, Option(help="The facility file, if INSTANCE or the history is a therapy list.")]
Booked = Annotated[Path | None, Option(help="With a therapy list, its table of bookings, as for `import`.")]
Hold = Annotated[
    int, Option(help="The most days by which prices may put a start back in favour of equally urgent ones.")
]
Reserve = Annotated[float, Option(help="The share of each day that the policy reserve keeps for urgent patients.")]


def offer(
    source: opt.InstanceName,
    schedule: opt.ScheduleFile,
    therapy: Annotated[str, Option(metavar="ID", help="The new therapy, which the schedule lacks.")],
    tables: opt.Tables,
    first: Annotated[
        str | None, Option("--from", metavar="DATE", help="The first day that may be used; by default `admitted`.")
    ] = None,
    count: Annotated[int, Option(help="The most offers to make.")] = 3,
    history: History = None,
    policy: Annotated[str | None, Option(help=f"first-fit, reserve or priced. {_POLICY}")] = None,
    hold: Hold = USUAL_HOLD,
    reserve: Reserve = USUAL_RESERVE,
    seed: opt.Seed = 0,
    facility: Facility = None,
    booked: Booked = None,
    take: Annotated[int | None, Option(metavar="K", help="Take this offer, counted from 1; needs -o.")] = None,
    output: opt.Output = None,
    calendar: Annotated[Path | None, Option(help="With --take, also write the whole plan as an .ics file.")] = None,
    instance_out: Annotated[Path | None, Option(help="With --take, also write the instance that it is for.")] = None,
    as_json: opt.Json = False,
) -> None:
    """Offer dates for one new patient, without moving anybody."""
    if (take is None) != (output is None) or (take is None and (calendar or instance_out)):
        raise InputError("--take K and -o FILE go together, and --calendar and --instance-out need both")
    inputs = [source, history, facility, booked, tables.mapping]
    check_output(output, [*inputs, schedule if is_table(schedule) else None])  # a spreadsheet may hold a user's notes
    for path in (calendar, instance_out):
        check_output(path, [*inputs, schedule])
    check_distinct(output, calendar, instance_out)

    instance = _instance_or_list(source, facility, tables, booked)
    check_choice("therapy", therapy := matcher(instance.therapy_by_id)(therapy), instance.therapy_by_id)
    today = None if first is None else _checked_day(instance, first)
    plan = opt.schedule_for(instance, schedule, tables, outdated=is_table(source))
    carried = None
    if is_table(source):
        if (today := instance.therapy_by_id[therapy].admitted if today is None else today) is None:
            raise InputError(f"the list does not say when {therapy} was admitted; give today's date as --from")
        carried = CarriedOver(instance, plan, instance.date_of(today), notify)
        today += (instance.start_date - carried.instance.start_date).days
        instance = carried.instance
        plan = carried.schedule
    try:
        offers = offering.offer(
            instance,
            plan,
            therapy,
            from_day=today,
            count=count,
            history=_history(history, facility, tables),
            policy=policy,
            hold=hold,
            reserve=reserve,
            seed=seed,
            notify=notify,
        )
    except InfeasibleError as error:
        if as_json:
            print_json({"offers": [], "explanation": str(error)})
        raise

    if take is not None and output is not None:
        if not 1 <= take <= len(offers):
            raise InputError(f"--take: must lie in 1 to {len(offers)}, which is the number of offers; got {take}")
        taken = offers[take - 1].schedule
        assert taken is not None
        _write_taken(instance, carried.with_memory(taken) if carried else taken, output, calendar, instance_out)
    _print_offers(offers, take, as_json)


def _checked_day(instance: Instance, text: str) -> int:
    if not instance.has_date(day := opt.day_in(instance, "--from", text)):
        raise InputError(f"--from: {text} is far from the instance's start, {instance.start_date}")
    return day


def _instance_or_list(source: str, facility: Path | None, tables: TableOptions, booked: Path | None = None) -> Instance:
    if not is_table(source):
        if booked:
            raise InputError(f"--booked goes with a therapy list, and {source} is an instance")
        return read_or_load(source)
    if facility is None:
        raise InputError(f"{source}: a therapy list needs its facility file; give --facility FILE")
    return import_instance(source, facility, tables, notify, booked=booked)


def _history(source: str | None, facility: Path | None, tables: TableOptions) -> Instance | None:
    return None if source is None else _instance_or_list(source, facility, replace(tables, sheet=None))


def _write_taken(
    instance: Instance, plan: Schedule, output: Path, calendar: Path | None, instance_out: Path | None
) -> None:
    """`offer` has validated the plan. It is incomplete only if other patients are still to be booked."""
    objective = validate(instance, plan).objective
    if calendar and objective is None:
        raise InputError("--calendar: the plan still lacks other therapies; give it when you book the last of them")
    if calendar:
        write_calendar(instance, plan, calendar, previous=calendar if calendar.is_file() else None, notify=notify)
    write_validated(instance, plan, output, {"objective": objective})
    if instance_out:
        write(instance, instance_out)
    notify(f"wrote {', '.join(str(path) for path in (output, calendar, instance_out) if path)}")


def _print_offers(offers: list[Offer], take: int | None, as_json: bool) -> None:
    if as_json:
        print_json({"offers": list(map(_offer_data, offers)), "taken": take})
        return
    for number, each in enumerate(offers, start=1):
        price = f", and {each.price:.2f} for the time that later patients lose" * bool(each.price)
        say(f"{number}. {each}{' (taken)' * (number == take)}\n   costs {each.cost:.2f}{price}")
    if take is None:
        notify("nothing is booked yet; give --take K -o FILE to take an offer")


def _offer_data(offer: Offer) -> dict[str, Any]:
    data = {name: value for name, value in vars(offer).items() if name != "schedule"}
    return data | {"treatments": [row._asdict() for row in offer.treatments]}


def replay(
    source: opt.InstanceName,
    tables: opt.Tables,
    history: History = None,
    policy: Annotated[
        str | None, Option(help=f"first-fit, reserve, priced, or your own as FILE.py:FUNCTION. {_POLICY}")
    ] = None,
    hold: Hold = USUAL_HOLD,
    reserve: Reserve = USUAL_RESERVE,
    seed: opt.Seed = 0,
    facility: Facility = None,
    booked: Booked = None,
    output: opt.Output = None,
    plot: Annotated[Path | None, Option(help="Draw the waits and the use over time: .png, .svg or .pdf.")] = None,
    time_limit: Annotated[float, Option(help="Seconds for the bound with hindsight; 0 leaves it out.")] = 0,
    as_json: opt.Json = False,
) -> None:
    """Book a list of arrivals one by one under a policy, and show who waits."""
    for path in (output, plot):
        check_output(path, [source, history, facility, booked, tables.mapping, estimator_file(policy)])
    check_distinct(output, plot)
    effort = effort_of(time_limit, None, None) if time_limit else None
    if plot:
        from ptpsp_exact.report import figures, replay_plot

        figures.image_kind(plot)
    instance = _instance_or_list(source, facility, tables, booked)
    chosen = function_from(policy).function if policy and ":" in policy else policy
    past = _history(history, facility, tables)
    with progress_bar() as show:
        result = replaying.replay(
            instance,
            history=past,
            policy=chosen,
            hold=hold,
            reserve=reserve,
            seed=seed,
            progress=lambda done: show(f"booking: {done:.0%}", done, 1),
            notify=notify,
        )
    if output:
        write_schedule(instance, result.schedule, output)
    if plot:
        figures.save(replay_plot.plot_replay(instance, result.schedule, result.waits), plot)
    lower_bound = effort and bound_run(instance, effort, notify).lower_bound
    _print_replay(instance, result, lower_bound, as_json)
    notify(f"wrote the validated schedule to {output}" if output else "give -o FILE to keep the schedule")


def _print_replay(instance: Instance, result: replaying.Replay, lower_bound: float | None, as_json: bool) -> None:
    validation = validate(instance, result.schedule)
    if as_json:
        data = verdict_data(instance, result.schedule, validation)
        data |= {key: getattr(result, key) for key in ("policy", "mean_wait", "mean_late", "longest_wait")}
        print_json(data | {"by_priority": [each._asdict() for each in result.by_priority], "lower_bound": lower_bound})
        return
    hindsight = "give --time-limit S to learn how much any policy could still gain"
    if lower_bound is not None:
        gain = gap_percent(relative_gap(result.objective, lower_bound))
        hindsight = f"no plan costs less than {bound_text(lower_bound)}, so no policy can gain more than {gain}%"
    assert validation.cost is not None
    say(f"{headline(instance)}\n")
    print_priorities(result.by_priority)
    print_use(instance, result.schedule)
    rows = [
        ("policy", result.policy),
        ("wait", f"{result.mean_wait:.2f} days on average, and at most {result.longest_wait}"),
        ("lateness", f"{result.mean_late:.2f} days on average"),
        ("overtime", counted(validation.cost.extended_minutes, "minute")),
        ("objective", f"{result.objective:.4f}"),
        ("with hindsight", hindsight),
    ]
    say(aligned(rows))
