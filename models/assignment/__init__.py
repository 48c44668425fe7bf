"""The day assignment in Pyomo, with the estimators as constraints."""
