"""Construction, search and sequencing, as compiled kernels behind typed Python faces."""
