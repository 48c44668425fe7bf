"""How the innermost loops are compiled and cached. compiled.py is the place to start."""
