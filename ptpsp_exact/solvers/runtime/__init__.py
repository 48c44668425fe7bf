"""A run's effort, its shared state and its supervision."""
