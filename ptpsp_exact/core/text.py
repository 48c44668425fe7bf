"""Showing a user's text."""


def printable(text: str) -> str:
    """With control characters spelled out, so that they cannot steer a terminal or break a layout."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
