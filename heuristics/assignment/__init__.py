"""Searching for the days of the treatments, under an estimator."""
