"""Brings the record of an earlier format up to the present one. The arrays of format 1 are all still read."""

from typing import Any

from jaxport.options import BACKTEST, CHOICE, CONSTRAINTS, INVESTOR, LEVELS, saved, settle


def _to_format_2(record: dict[str, Any]) -> dict[str, Any]:
    """Format 2 adds settings. Each one's default is how the jobs of format 1 ran."""
    own = {"optimize": CHOICE, "backtest": BACKTEST}.get(str(record.get("kind")), ())
    options = (*LEVELS, *CONSTRAINTS, *INVESTOR, *own)
    defaults = dict.fromkeys(option.name for option in options) | saved(options, settle(options, {}))
    added = {name: list(value) if isinstance(value, tuple) else value for name, value in defaults.items()}
    return record | {
        "format_version": 2,
        "settings": added | record["settings"],
        "data": {"has_history": True} | record["data"],
    }


_STEPS = {1: _to_format_2}


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    while step := _STEPS.get(record["format_version"]):
        record = step(record)
    return record
