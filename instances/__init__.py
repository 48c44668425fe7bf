"""Synthetic instances: the generator, and the cases that ship."""
