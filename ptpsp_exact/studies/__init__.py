"""Estimator gaps and benchmarks."""
