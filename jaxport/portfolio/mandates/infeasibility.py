"""Finds an irreducible infeasible subset of a mandate's limits, and words the error."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from jaxport.errors import InputError
from jaxport.portfolio.constraints.constraints import Constraints
from jaxport.wording import counted, listing, percent


def _limits(constraints: Constraints, everything: int) -> Iterator[tuple[str, str, Any]]:
    """Each limit in words, with its option and a value that lifts it. A group limit's value is itself."""
    assert isinstance(constraints.assets, tuple)
    fewest, most = constraints.assets
    count = "" if fewest == most else "at most " if fewest == 1 else f"{fewest} to "
    yield f"holding {count}{counted(most, 'asset')}", "assets", (1, everything)
    yield f"at least {percent(constraints.min_weight)} in each held asset", "min_weight", 0.0
    yield f"at most {percent(constraints.max_weight)} in an asset", "max_weight", 1.0
    yield f"the bounds on {listing(constraints.bounds or (), 3)}", "bounds", None
    yield f"including {listing(constraints.include, 3)}", "include", ()
    yield f"excluding {listing(constraints.exclude, 3)}", "exclude", ()
    yield f"at most {percent(constraints.max_group_weight)} in every group", "max_group_weight", None
    for limit in constraints.group_limit:
        yield f"{limit[0]}{limit[1]}{percent(limit[2])}", "group_limit", limit


def infeasible_subset(
    constraints: Constraints, everything: int, fails: Callable[[Constraints], bool]
) -> list[str]:
    """Limits that fail together and in no smaller set: each in turn is lifted if the rest still fail."""
    needed = []
    for words, option, value in list(_limits(constraints, everything)):
        if option == "group_limit":
            value = [limit for limit in constraints.group_limit if limit != value]
        elif value == getattr(constraints, option):
            continue
        if fails(looser := dataclasses.replace(constraints, **{option: value})):
            constraints = looser
        else:
            needed.append(words)
    return needed


def impossible_mandate(limits: Sequence[str]) -> InputError:
    if len(limits) == 1:
        return InputError(f"no portfolio of the available assets meets this limit: {limits[0]}; loosen it")
    return InputError(f"no portfolio meets these limits together: {'; '.join(limits)}. Loosen one of them")


class Undecided(InputError):
    """A solver that stops at a limit has proved nothing."""


def undecided_mandate(turnover: float | None) -> InputError:
    """`turnover` is that of a portfolio that meets all the other limits, if one was found."""
    found = "" if turnover is None else f"allow a turnover of {_rounded_up(turnover)}, which is enough, or "
    return Undecided(
        "the solver stopped before it found a portfolio within the limits or ruled one out: "
        f"{found}loosen a limit or the count a little"
    )


def _rounded_up(share: float) -> str:
    return percent(math.ceil(share * 1e4 - 1e-7) / 1e4)


def too_little_turnover(limit: float, least: float, limits: Sequence[str]) -> InputError:
    enough = _rounded_up(least)
    if limits:
        return InputError(
            f"a turnover of at most {percent(limit)} clashes with {'; '.join(limits)}. From these holdings, "
            f"the least that meets every limit is {enough}: allow that much, or loosen the other limits"
        )
    return InputError(
        f"a turnover of at most {percent(limit)} cannot even invest the cash and sell what cannot be held. "
        f"From these holdings, the least that meets every limit is {enough}: allow that much"
    )
