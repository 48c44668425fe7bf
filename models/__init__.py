"""Mathematical models, one per file."""
