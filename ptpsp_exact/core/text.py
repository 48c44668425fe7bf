"""Wording: a user's text, counts, and long lists of faults."""

from collections.abc import Iterable, Sequence
from html import escape

_SHOWN_OF_A_CAUSE = 5


def printable(text: str) -> str:
    """With control characters spelled out, so that they cannot steer a terminal or break a layout."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    """As in `1 day`, `2 days` and `2 therapies`."""
    plural = noun[:-1] + "ies" if noun.endswith("y") and noun[-2] not in "aeo" else noun + "s"
    return f"{count:,} {noun if abs(count) == 1 else plural}"


def first_few(items: Sequence[object]) -> str:
    more = len(items) - _SHOWN_OF_A_CAUSE
    return ", ".join(map(str, items[:_SHOWN_OF_A_CAUSE])) + (f" and {more:,} more" if more > 0 else "")


def by_cause(faults: Iterable[tuple[str, str]]) -> list[str]:
    """Lines for pairs of cause and message: the first few of each cause, then a count of the rest."""
    groups: dict[str, list[str]] = {}
    for cause, message in faults:
        groups.setdefault(cause, []).append(message)
    lines = []
    for cause, messages in groups.items():
        lines += messages[:_SHOWN_OF_A_CAUSE]
        if (more := len(messages) - _SHOWN_OF_A_CAUSE) > 0:
            lines.append(f"{cause}: and {more:,} more, {len(messages):,} in all")
    return lines


def aligned(rows: Sequence[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)


def html_table(rows: Iterable[tuple[str, str]]) -> str:
    """How a notebook shows labelled values."""
    line = '<tr><th style="text-align:left;white-space:pre">{}</th><td style="text-align:left">{}</td></tr>'
    return f"<table>{''.join(line.format(*map(escape, row)) for row in rows)}</table>"
