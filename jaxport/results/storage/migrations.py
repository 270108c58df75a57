"""Brings the record of an earlier format up to the present one. Its arrays are all still read."""

import re
from typing import Any

from jaxport.options import (
    BacktestOptions,
    ConstraintOptions,
    FrontOptions,
    InvestorOptions,
    RiskParameters,
    saved,
)
from jaxport.options.search import ALGORITHMS
from jaxport.wording import listing

_OWN_OPTIONS = {"optimize": FrontOptions, "backtest": BacktestOptions}


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """Add to a record what later formats have added."""
    if record["format_version"] < 3:
        record = _with_later_settings(record)
        if record.get("kind") == "compare":
            record = _with_evaluations(record)
    return _with_repaired_count(record)


def _with_later_settings(record: dict[str, Any]) -> dict[str, Any]:
    """Add the settings that came with formats 2 and 3, whose defaults are how the earlier jobs ran."""
    groups = [RiskParameters(), ConstraintOptions(), InvestorOptions()]
    if own := _OWN_OPTIONS.get(str(record.get("kind"))):
        groups.append(own())
    defaults: dict[str, Any] = {}
    for group in groups:
        defaults |= dict.fromkeys(vars(group)) | saved(group)
    added = {name: list(value) if isinstance(value, tuple) else value for name, value in defaults.items()}
    return record | {"settings": added | record["settings"], "data": {"has_history": True} | record["data"]}


def _with_repaired_count(record: dict[str, Any]) -> dict[str, Any]:
    """Add the count of repaired portfolios, which before format 4 only a notice held."""
    told = re.search(r"your algorithm left ([\d,]+) of its final portfolios", str(record.get("notices")))
    return record | {"repaired_portfolios": int(told[1].replace(",", "")) if told else 0}


def _with_evaluations(record: dict[str, Any]) -> dict[str, Any]:
    """Add a comparison's evaluations. Before format 3, each generation was taken to evaluate a population."""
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
