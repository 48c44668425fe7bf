"""What each step of a search or a solver counts as, in units of work. Whoever takes the step calls `charge`.

A unit is about a second of one idle core, and these figures were measured to make it so. They need not be right for
any machine: they only decide how a run shares out its work, and nothing that is proven rests on them. Changing one
changes the results of runs that are limited by work.
"""

from ptpsp_exact.core.workers import charge as charge

LOOP = 5e-6  # one look at a budget

# Plans.
TREATMENT = 3e-7  # of a whole plan that is copied, merged or priced
TIMED_TREATMENT = 2e-6  # of one whose drift, jumps and promises are priced
ARRAY_CALLS = 2e-4  # some dozens of numpy's calls on small arrays
DAY_UPDATE = 1.5e-5  # handing one day to the sequencing
ESTIMATE = 2e-8  # of a day, for each of its resources
TIGHT_ESTIMATE = 5e-8  # likewise
OWN_ESTIMATE = 3e-6  # by a user's function, for each treatment of the day
ASSIGNMENT_MOVE = 3e-7
PATH_ARC = 7e-9  # in a search for cheapest paths
PLACING = 1.8e-8  # of a treatment in an order that is tried
ORDER_MOVE = 1.3e-7
PACKING_MOVE = 3e-7
WEEK_MOVE = 8e-7
DIARY_MOVE = 2e-6
HOLE_SEARCH = 2e-7  # in the diary
PLAYED_TREATMENT = 1e-4  # in a simulation
BUFFERED_TREATMENT = 1.3e-7  # that is placed and played, in the search for a day's buffers

# Bounds.
CUT = 4e-5  # that is made for a day
MATRIX_ENTRY = 1e-9  # in a product with a sparse matrix
NEW_STATE_ARC = 1.5e-7  # of a graph of states that is explored
STATE_ARC = 2e-9  # in a sweep over such a graph
WALK_STEP = 2e-9
TAIL_NODE = 2e-7
SUBSET_LABEL = 1.5e-6
DAY_TREATMENT = 5e-5  # of a day that is set up for its solver
SET_EXTENSION = 6e-8  # of a day's set by one offer
SWEEP_CELL = 2e-8

# Solvers.
SIMPLEX_ENTRY = 3e-9  # in each iteration, for each row and for each entry of the matrix
SOLVER_ENTRY = 5e-8  # in handing a matrix to HiGHS
MODEL_TERM = 1e-5  # of a model that is built or written in Python
MIP_ROOT_STEP = 5e-5  # for each row, from one of HiGHS's callbacks to the next
MIP_TREE_STEP = 8e-6  # likewise, once it has branched
MIP_NODE = 2e-3  # of a solver that Pyomo calls
CP_SAT_TIME = 7.0  # a unit of its deterministic time
