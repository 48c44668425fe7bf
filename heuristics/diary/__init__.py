"""Searching on appointments that stand still unless they are moved: for promises, and for steady start times."""
