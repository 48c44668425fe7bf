"""An instance as arrays and a graph: the input of every search and model."""
