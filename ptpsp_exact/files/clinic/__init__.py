"""A clinic's own files, and the instance that they mean."""
