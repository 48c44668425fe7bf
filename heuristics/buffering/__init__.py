"""The search for a day's order and idle minutes when durations vary."""
