"""The public API."""

from ptpsp_exact.builder import Model
from ptpsp_exact.core.errors import InfeasibleError, InputError
from ptpsp_exact.core.estimators import Estimate, estimate
from ptpsp_exact.core.instance import (
    Alternative,
    Follows,
    HoursException,
    Instance,
    Resource,
    Therapy,
    Treatment,
    Use,
    Weights,
)
from ptpsp_exact.core.log import Call
from ptpsp_exact.core.result import DayResult, Interrupted, Result
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.files.calendar import write_calendar
from ptpsp_exact.files.clinic.importer import import_instance
from ptpsp_exact.files.json.instance import read, write
from ptpsp_exact.files.schedules import read_schedule, write_schedule
from ptpsp_exact.files.tables.reader import TableOptions
from ptpsp_exact.instances.catalogue import load
from ptpsp_exact.instances.generator import generate
from ptpsp_exact.judge.checker import Verification, verify
from ptpsp_exact.judge.validator import Validation, Violation, validate
from ptpsp_exact.replanning.moves import Move
from ptpsp_exact.replanning.replan import Replanning, replan
from ptpsp_exact.solvers.open_models import DayAssignment, day_model
from ptpsp_exact.solvers.runtime.run import Progress
from ptpsp_exact.solvers.solve import bound, solve
from ptpsp_exact.solvers.solve_day import solve_day
from ptpsp_exact.studies.gaps import GapStudy, study_gaps
from ptpsp_exact.studies.what_if import Scenario, what_if

__all__ = [
    "Alternative",
    "Appointment",
    "Call",
    "DayAssignment",
    "DayResult",
    "Estimate",
    "Follows",
    "GapStudy",
    "HoursException",
    "InfeasibleError",
    "InputError",
    "Instance",
    "Interrupted",
    "Model",
    "Move",
    "Progress",
    "Replanning",
    "Resource",
    "Result",
    "Scenario",
    "Schedule",
    "TableOptions",
    "Therapy",
    "Treatment",
    "Use",
    "Validation",
    "Verification",
    "Violation",
    "Weights",
    "bound",
    "day_model",
    "estimate",
    "generate",
    "import_instance",
    "load",
    "read",
    "read_schedule",
    "replan",
    "solve",
    "solve_day",
    "study_gaps",
    "validate",
    "verify",
    "what_if",
    "write",
    "write_calendar",
    "write_schedule",
]
