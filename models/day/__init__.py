"""One day: its CP-SAT model, and its bounds by loads, tails, subsets and flow."""
