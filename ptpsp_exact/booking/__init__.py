"""Booking one course at a time, so that nobody else moves."""
