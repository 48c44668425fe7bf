"""The day solver."""
