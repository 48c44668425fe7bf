"""The judge of schedules and bounds: its own reading of the rules, from the standard library and the data alone."""
