"""Walks through a day on its clock: a relaxation that sees breaks, bookings, staff and overtime."""
