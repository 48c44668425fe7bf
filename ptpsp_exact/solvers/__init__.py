"""The methods, composed of models and heuristics."""
