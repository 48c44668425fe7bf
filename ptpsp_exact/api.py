"""The public API: every name that is imported here."""

from ptpsp_exact.booking.desk import Offer as Offer
from ptpsp_exact.booking.offering import offer as offer
from ptpsp_exact.booking.replaying import Replay as Replay, replay as replay
from ptpsp_exact.builder import Model as Model
from ptpsp_exact.core.day import Day as Day
from ptpsp_exact.core.errors import InfeasibleError as InfeasibleError, InputError as InputError
from ptpsp_exact.core.estimating import estimate as estimate
from ptpsp_exact.core.estimators import Estimate as Estimate
from ptpsp_exact.core.feasible import earliest_finish as earliest_finish, feasible_days as feasible_days
from ptpsp_exact.core.fitted import FittedEstimator as FittedEstimator
from ptpsp_exact.core.instance import (
    Alternative as Alternative,
    Cancellation as Cancellation,
    Follows as Follows,
    HoursException as HoursException,
    Instance as Instance,
    Phase as Phase,
    Resource as Resource,
    Therapy as Therapy,
    Treatment as Treatment,
    Use as Use,
    Variation as Variation,
    Weights as Weights,
)
from ptpsp_exact.core.ledger import Fractions as Fractions, ledger as ledger
from ptpsp_exact.core.log import Call as Call
from ptpsp_exact.core.piecewise import Features as Features, PiecewiseLinear as PiecewiseLinear
from ptpsp_exact.core.result import DayResult as DayResult, Interrupted as Interrupted, Result as Result
from ptpsp_exact.core.schedule import Appointment as Appointment, Schedule as Schedule
from ptpsp_exact.files.calendar import write_calendar as write_calendar
from ptpsp_exact.files.clinic.importer import import_instance as import_instance
from ptpsp_exact.files.json.estimator import read_estimator as read_estimator, write_estimator as write_estimator
from ptpsp_exact.files.json.instance import read as read, write as write
from ptpsp_exact.files.schedules import read_schedule as read_schedule, write_schedule as write_schedule
from ptpsp_exact.files.tables.mapping import TableOptions as TableOptions
from ptpsp_exact.instances.catalogue import load as load
from ptpsp_exact.instances.generator import generate as generate
from ptpsp_exact.judge.validator import Validation as Validation, Violation as Violation, validate as validate
from ptpsp_exact.judge.verification import Verification as Verification, verify as verify
from ptpsp_exact.replanning.moves import Move as Move
from ptpsp_exact.replanning.replan import Replanning as Replanning, replan as replan
from ptpsp_exact.solvers.open_models import DayAssignment as DayAssignment, day_model as day_model
from ptpsp_exact.solvers.runtime.run import Progress as Progress
from ptpsp_exact.solvers.sequencing import Sequencing as Sequencing, sequence as sequence
from ptpsp_exact.solvers.simulating import Simulation as Simulation, simulate as simulate
from ptpsp_exact.solvers.solve import bound as bound, solve as solve
from ptpsp_exact.solvers.solve_day import solve_day as solve_day
from ptpsp_exact.studies.benchmark import Benchmark as Benchmark, bench as bench
from ptpsp_exact.studies.fitting import fit as fit
from ptpsp_exact.studies.gaps import GapStudy as GapStudy, study_gaps as study_gaps
from ptpsp_exact.studies.sweep import sweep as sweep
from ptpsp_exact.studies.variation_fit import VariationFit as VariationFit, fit_variation as fit_variation
from ptpsp_exact.studies.what_if import Scenario as Scenario, what_if as what_if
