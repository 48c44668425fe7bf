"""A run's shared state, its deadline and its start."""
