"""Planning again when a clinic has changed, with as little upheaval as its cost allows."""
