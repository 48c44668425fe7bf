"""Keeping a spreadsheet from taking the text of a CSV cell for a formula.

An apostrophe goes before whatever could begin one. That is not only the start of a cell: a program that expects
semicolons or tabs splits our cells there, and at their line breaks.
"""

import re

_FORMULA_AHEAD = r"""(?:^(?='*\s*[=+\-@\t\r\n])|(?<=[;\t\r\n])(?='*[ "]*[=+\-@]))"""
_TO_GUARD = re.compile(_FORMULA_AHEAD)
_GUARD = re.compile(_FORMULA_AHEAD + "'")


def guarded(text: str) -> str:
    return _TO_GUARD.sub("'", text)


def unguarded(text: str) -> str:
    return _GUARD.sub("", text) if "'" in text else text
