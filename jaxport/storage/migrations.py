"""Brings the record of an earlier format up to the present one. Its arrays are all still read."""

from typing import Any

from jaxport.options import BACKTEST, CHOICE, CONSTRAINTS, INVESTOR, LEVELS, saved, settle


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """Each format adds settings, whose defaults are how the earlier jobs ran."""
    own = {"optimize": CHOICE, "backtest": BACKTEST}.get(str(record.get("kind")), ())
    options = (*LEVELS, *CONSTRAINTS, *INVESTOR, *own)
    defaults = dict.fromkeys(option.name for option in options) | saved(options, settle(options, {}))
    added = {name: list(value) if isinstance(value, tuple) else value for name, value in defaults.items()}
    return record | {
        "settings": added | record["settings"],
        "data": {"has_history": True} | record["data"],
    }
