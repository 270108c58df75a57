"""Pieces of notices and errors, and the small view that a notebook shows."""

import difflib
import html
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from jaxport.errors import InputError


def row_name(label: Any) -> str:
    if isinstance(label, pd.Timestamp):
        return label.date().isoformat() if label == label.normalize() else label.isoformat(sep=" ")
    return f"row {label}"


def listing(items: Iterable[str], most: int = 5, separator: str = ", ") -> str:
    """The first few items and a count of the rest, so that a notice stays one short line."""
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def percent(share: float | None) -> str:
    """A setting, with the digits that it was given. Empty where there is none."""
    return "" if share is None else f"{100 * share:.8g}%"


def excerpt(value: Any) -> str:
    """A user's cell, quoted, on one line and cut short."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def html_view(title: str, facts: Mapping[str, Any], notices: Iterable[str] = ()) -> str:
    """A title, a table of facts and a list of notices, for `_repr_html_`. All of it is escaped."""

    def text(value: Any) -> str:
        return html.escape(str(value)).replace("$", "<span>$</span>")  # or MathJax reads a formula

    left = 'style="text-align:left"'
    rows = "".join(f"<tr><th {left}>{text(k)}</th><td {left}>{text(v)}</td></tr>" for k, v in facts.items())
    items = "".join(f"<li>{text(notice)}</li>" for notice in notices)
    return f"<div><strong>{text(title)}</strong><table>{rows}</table>{items and f'<ul>{items}</ul>'}</div>"


def suggestion(name: str, known: Iterable[str]) -> str:
    by_folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f" (did you mean {by_folded[close[0]]}?)" if close else ""


def matching_name(name: str, known: Collection[str]) -> str | None:
    """The one of `known` that `name` means. Letter case counts only where it tells two of them apart."""
    found = [name] if name in known else [other for other in known if other.casefold() == name.casefold()]
    return found[0] if len(found) == 1 else None


def refuse_unknown(names: Iterable[str], known: Iterable[str], source: str) -> None:
    assets = dict.fromkeys(known)
    if unknown := [name for name in names if name not in assets]:
        raise InputError(
            f"{source} names {listing(map(excerpt, unknown))}, not among the market's assets"
            f"{suggestion(unknown[0], assets)}: correct or remove {'it' if len(unknown) == 1 else 'them'}"
        )
