"""HiGHS, CP-SAT and other solvers, each run within a budget."""
