"""The bound on a whole plan: cuts on the days, priced into the therapies' paths."""
