"""The public API."""

from ptpsp_exact.builder import Model
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.errors import InfeasibleError, InputError
from ptpsp_exact.core.estimating import estimate
from ptpsp_exact.core.estimators import Estimate
from ptpsp_exact.core.fitted import FittedEstimator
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
from ptpsp_exact.core.piecewise import Features, PiecewiseLinear
from ptpsp_exact.core.result import DayResult, Interrupted, Result
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.files.calendar import write_calendar
from ptpsp_exact.files.clinic.importer import import_instance
from ptpsp_exact.files.json.estimator import read_estimator, write_estimator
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
from ptpsp_exact.studies.benchmark import Benchmark, bench
from ptpsp_exact.studies.fitting import fit
from ptpsp_exact.studies.gaps import GapStudy, study_gaps
from ptpsp_exact.studies.sweep import sweep
from ptpsp_exact.studies.what_if import Scenario, what_if

__all__ = [
    "Alternative",
    "Appointment",
    "Benchmark",
    "Call",
    "Day",
    "DayAssignment",
    "DayResult",
    "Estimate",
    "Features",
    "FittedEstimator",
    "Follows",
    "GapStudy",
    "HoursException",
    "InfeasibleError",
    "InputError",
    "Instance",
    "Interrupted",
    "Model",
    "Move",
    "PiecewiseLinear",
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
    "bench",
    "bound",
    "day_model",
    "estimate",
    "fit",
    "generate",
    "import_instance",
    "load",
    "read",
    "read_estimator",
    "read_schedule",
    "replan",
    "solve",
    "solve_day",
    "study_gaps",
    "sweep",
    "validate",
    "verify",
    "what_if",
    "write",
    "write_calendar",
    "write_estimator",
    "write_schedule",
]
