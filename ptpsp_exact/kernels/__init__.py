"""How functions are compiled and cached."""
