"""The exact decomposition, whose columns are whole days."""
