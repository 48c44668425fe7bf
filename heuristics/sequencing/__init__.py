"""Searching for the order of one day."""
