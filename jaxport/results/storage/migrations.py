"""Brings the record of an earlier format up to the present one. Its arrays are all still read."""

from typing import Any

from jaxport.options import BACKTEST, CHOICE, CONSTRAINTS, INVESTOR, LEVELS, saved, settle
from jaxport.options.search import ALGORITHMS
from jaxport.wording import listing


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """Each format adds settings, whose defaults are how the earlier jobs ran."""
    own = {"optimize": CHOICE, "backtest": BACKTEST}.get(str(record.get("kind")), ())
    options = (*LEVELS, *CONSTRAINTS, *INVESTOR, *own)
    defaults = dict.fromkeys(option.name for option in options) | saved(options, settle(options, {}))
    added = {name: list(value) if isinstance(value, tuple) else value for name, value in defaults.items()}
    record = record | {
        "settings": added | record["settings"],
        "data": {"has_history": True} | record["data"],
    }
    return _with_evaluations(record) if record.get("kind") == "compare" else record


def _with_evaluations(record: dict[str, Any]) -> dict[str, Any]:
    """Before format 3, a comparison took each generation to evaluate one population."""
    try:
        compared = {
            name: own | {"evaluations": own["population"] * own["generations"]}
            for name, own in record["settings"]["compared"].items()
        }
        notices = [*record["notices"]]
        if plug_ins := [name for name, own in compared.items() if own["algorithm"] not in ALGORITHMS]:
            notices.append(f"The evaluations of {listing(plug_ins)} were assumed, and not counted.")
    except (AttributeError, KeyError, TypeError):
        return record  # which is then refused as damaged, like any other with a hole in it
    return record | {"settings": record["settings"] | {"compared": compared}, "notices": notices}
