"""Pieces of notices and errors, and the small view that a notebook shows."""

import difflib
import html
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from jaxport.errors import InputError


def row_name(label: Any) -> str:
    """Name a row of data by its date, with the time if it has one, or else by its number."""
    if isinstance(label, pd.Timestamp):
        return label.date().isoformat() if label == label.normalize() else label.isoformat(sep=" ")
    return f"row {label}"


def listing(items: Iterable[str], most: int = 5, separator: str = ", ") -> str:
    """Join the first few items and count the rest, so that a notice stays one short line."""
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def percent(share: float | None) -> str:
    """Write a setting as a percentage, with the digits that it was given. None gives empty text."""
    return "" if share is None else f"{100 * share:.8g}%"


def excerpt(value: Any) -> str:
    """Quote a user's cell on one line, and cut it short if it is long."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def html_view(title: str, facts: Mapping[str, Any], notices: Iterable[str] = ()) -> str:
    """Write a title, a table of facts and a list of notices for `_repr_html_`. All of it is escaped."""

    def escape(value: Any) -> str:
        return html.escape(str(value)).replace("$", "<span>$</span>")  # or MathJax reads a formula

    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(value)}</td></tr>"
        for label, value in facts.items()
    )
    items = "".join(f"<li>{escape(notice)}</li>" for notice in notices)
    notice_list = f"<ul>{items}</ul>" if items else ""
    return f"<div><strong>{escape(title)}</strong><table>{rows}</table>{notice_list}</div>"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " (did you mean X?)" for the closest of `known`, or empty text if none is close."""
    by_folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f" (did you mean {by_folded[close[0]]}?)" if close else ""


def matching_name(name: str, known: Collection[str]) -> str | None:
    """Find the one of `known` that `name` means. Letter case counts only where it tells two apart."""
    if name in known:
        return name
    found = [other for other in known if other.casefold() == name.casefold()]
    return found[0] if len(found) == 1 else None


def refuse_unknown(names: Iterable[str], known: Iterable[str], source: str) -> None:
    """Refuse the `names` in `source` that are not among the market's `known` assets."""
    assets = dict.fromkeys(known)
    if unknown := [name for name in names if name not in assets]:
        raise InputError(
            f"{source} names {listing(map(excerpt, unknown))}, not among the market's assets"
            f"{suggestion(unknown[0], assets)}: correct or remove {'it' if len(unknown) == 1 else 'them'}"
        )
