"""The options that say which portfolios are allowed."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jaxport.errors import InputError
from jaxport.options.numbers import parse_number, whole_number
from jaxport.options.option import Options, comma_list, names, number, option

RELATIONS = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "==": "=", "=": "="}
WHOLE_TURNOVER = 2  # everything is sold, and as much is bought


def _count_in(text: str) -> int | tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*(?::\s*(\d{1,9})\s*)?", text)):
        raise ValueError("give a count such as 9, or a range such as 5:12")
    return int(match[1]) if match[2] is None else (int(match[1]), int(match[2]))


def _count(assets: Any) -> int | tuple[int, int]:
    if not isinstance(assets, tuple | list) or len(assets) != 2:
        return whole_number(assets, "the number of assets", 1)
    fewest, most = (whole_number(count, "the number of assets", 1) for count in assets)
    if fewest > most:
        raise InputError(f"the range of assets {fewest}:{most} runs backwards; write {most}:{fewest}")
    return fewest, most


def _limits(given: Any) -> tuple[Any, ...]:
    """Return one limit or several as a tuple. A limit is text, or a sequence like ("mean", ">=", 0)."""
    if isinstance(given, str) or not isinstance(given, Sequence | set | frozenset):
        return tuple(given) if hasattr(given, "__next__") or hasattr(given, "__array__") else (given,)
    parts = tuple(given)
    is_one = len(parts) in (3, 4) and isinstance(parts[-2], str) and parts[-2] in RELATIONS
    return (parts,) if is_one else parts


def _share(given: Any, what: str, most: float = 1) -> float:
    if not 0 <= (share := parse_number(given)) <= most + 1e-9:
        fix = f"for percent write {share:g}%" if 0 < share <= 100 * most else "give a share such as 25%"
        raise InputError(f"{what} is {share:g}, but it must lie from 0 to {most:g}; {fix}")
    return share


def split_limit(given: Any) -> tuple[Any, str, Any]:
    """Split a limit on an objective or a score into its subject, its operator and its value as written."""
    parts = re.split("(>=|<=)", given) if isinstance(given, str) else given
    if not isinstance(parts, Sequence) or len(parts) != 3 or parts[1] not in (">=", "<="):
        raise InputError(f"cannot read the limit {given!r}; write it like 'mean>=0' or 'cvar<=4%'")
    subject, operator, value = parts
    return subject.strip() if isinstance(subject, str) else subject, operator, value


def _group_limit(given: Any) -> tuple[str, str, float]:
    parts = given
    if isinstance(given, str):
        parts = re.split(f"({'|'.join(RELATIONS)})(?=[^<>=≤≥]*$)", given, maxsplit=1)
    is_limit = isinstance(parts, Sequence) and len(parts) in (3, 4) and str(parts[-2]) in RELATIONS
    if not is_limit or not (group := ":".join(str(part).strip() for part in parts[:-2])):
        raise InputError(
            f"cannot read the group limit {given!r}; write it like 'Energy<=10%', with <=, >= or ="
        )
    return group, RELATIONS[parts[-2]], _share(parts[-1], f"the limit on {group}")


def _group_limits(given: Any) -> tuple[tuple[str, str, float], ...]:
    return tuple(dict.fromkeys(map(_group_limit, _limits(given))))


def _max_turnover(given: Any) -> float:
    if isinstance(given, float) and given == math.inf:
        return given
    return _share(given, "the greatest turnover", WHOLE_TURNOVER)


@dataclass(frozen=True, init=False)
class ConstraintOptions(Options):
    """Which portfolios are allowed. `jaxport.Constraints` is its public form."""

    assets: int | tuple[int, int] | None = option(
        "N|MIN:MAX",
        "How many assets to hold (the cardinality).",
        shown="at most 10",
        parse=_count_in,
        check=_count,
    )
    min_weight: float = option(
        "SHARE",
        "The least weight of a held asset. With 0, it still weighs 0.01%.",
        default=0.0,
        shown="0",
        parse=number,
        check=parse_number,
    )
    max_weight: float = option(
        "SHARE",
        "The greatest weight of an asset.",
        default=1.0,
        shown="100%",
        parse=number,
        check=parse_number,
    )
    bounds: Any = option("FILE", "Other bounds for some assets, under the header asset,min,max.")
    include: Sequence[str] = option(
        "A,B",
        "Assets that every portfolio holds. Repeatable.",
        default=(),
        repeatable=True,
        check=names,
        save=sorted,
    )
    exclude: Sequence[str] = option(
        "A,B",
        "Assets that no portfolio holds. Repeatable.",
        default=(),
        repeatable=True,
        check=names,
        save=sorted,
    )
    require: Sequence[Any] = option(
        "LIMIT",
        "A limit on any objective or score, such as 'masd<=1.2%'. Repeatable.",
        default=(),
        repeatable=True,
        parse=comma_list,
        check=_limits,
    )
    groups: Any = option("FILE", "Each asset's sector, country or class, in one column or several.")
    max_group_weight: float | None = option(
        "SHARE",
        "The greatest weight of every group.",
        parse=number,
        check=lambda given: _share(given, "the greatest weight of a group"),
    )
    group_limit: Sequence[Any] = option(
        "LIMIT",
        "A limit on one group, such as 'Energy<=10%', with <=, >= or =. Repeatable.",
        default=(),
        repeatable=True,
        check=_group_limits,
        save=lambda limits: sorted(map(list, limits)),
    )
    max_turnover: float | None = option(
        "SHARE",
        "The most that may be traded: purchases plus sales, as a share of the portfolio.",
        parse=number,
        check=_max_turnover,
        save=lambda limit: limit if limit < math.inf else None,
    )
