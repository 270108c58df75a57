"""What makes two jobs the same job, so that one may resume the other."""

import json
from collections.abc import Iterator
from typing import Any

from jaxport.results.storage.records import Record

LONGEST_VALUE = 60


# A front's rule only chooses from it, so a finished search can resume under another.
ONLY_CHOOSE = ("select", "risk_free")


def chooses_otherwise(saved: Record, asked: Record) -> bool:
    """Say whether two settings of one search differ in how a portfolio is chosen."""
    return any(saved[name] != asked[name] for name in ONLY_CHOOSE)


def identity(record: Record) -> Record:
    """Return the part of a record that decides the search. Devices, memory limits and file names do not."""
    # The scores that are used are among the "user_objectives".
    ignored = ("scores", *ONLY_CHOOSE) if record["kind"] == "optimize" else ("scores",)
    settings = {name: value for name, value in record["settings"].items() if name not in ignored}
    return {"command": record["kind"], "data": record["data"].get("hash"), **settings}


def differences(saved: Any, asked: Any, name: str = "") -> Iterator[str]:
    """Yield each difference between two identities, in words."""
    if isinstance(saved, dict) and isinstance(asked, dict):
        for key in {**saved, **asked}:
            yield from differences(saved.get(key), asked.get(key), f"{name} {key}".strip())
    elif saved != asked:
        was, now = json.dumps(saved), json.dumps(asked)
        if name == "data":
            yield "the data differs"
        elif max(len(was), len(now)) > LONGEST_VALUE:
            yield f"{name} changed"
        else:
            yield f"{name} was {was} and is now {now}"
