"""Find an irreducible infeasible subset of a mandate's limits, and word the error that names it."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from jaxport.errors import InputError
from jaxport.portfolio.constraints.constraints import Constraints
from jaxport.wording import counted, listing, percent


def _limits(constraints: Constraints, universe_size: int) -> Iterator[tuple[str, str, Any]]:
    """Yield each limit in words, its option, and a value that lifts it. A group limit's value is itself."""
    assert isinstance(constraints.assets, tuple)
    fewest, most = constraints.assets
    if fewest == most:
        count = ""
    elif fewest == 1:
        count = "at most "
    else:
        count = f"{fewest} to "
    yield f"holding {count}{counted(most, 'asset')}", "assets", (1, universe_size)
    yield f"at least {percent(constraints.min_weight)} in each held asset", "min_weight", 0.0
    yield f"at most {percent(constraints.max_weight)} in an asset", "max_weight", 1.0
    yield f"the bounds on {listing(constraints.bounds or (), 3)}", "bounds", None
    yield f"including {listing(constraints.include, 3)}", "include", ()
    yield f"excluding {listing(constraints.exclude, 3)}", "exclude", ()
    yield f"at most {percent(constraints.max_group_weight)} in every group", "max_group_weight", None
    for limit in constraints.group_limit:
        group, relation, share = limit
        yield f"{group}{relation}{percent(share)}", "group_limit", limit


def infeasible_subset(
    constraints: Constraints, universe_size: int, fails: Callable[[Constraints], bool]
) -> list[str]:
    """Return, in words, limits that fail together though no smaller set of them does.

    Each limit in turn is lifted, and stays lifted if the rest still fail.
    """
    needed = []
    for words, option, value in list(_limits(constraints, universe_size)):
        if option == "group_limit":
            value = [limit for limit in constraints.group_limit if limit != value]
        elif value == getattr(constraints, option):
            continue
        looser = dataclasses.replace(constraints, **{option: value})
        if fails(looser):
            constraints = looser
        else:
            needed.append(words)
    return needed


def impossible_mandate(limits: Sequence[str]) -> InputError:
    """Word the error for limits that no portfolio meets together."""
    if len(limits) == 1:
        return InputError(f"no portfolio of the available assets meets this limit: {limits[0]}; loosen it")
    return InputError(f"no portfolio meets these limits together: {'; '.join(limits)}. Loosen one of them")


class Undecided(InputError):
    """The solver stopped early, so it has neither found a portfolio nor proved that there is none."""


def undecided_mandate(turnover: float | None) -> InputError:
    """Word the error for a solver that stopped early.

    `turnover` is that of a portfolio that meets all the other limits, if one was found.
    """
    found = "" if turnover is None else f"allow a turnover of {_rounded_up(turnover)}, which is enough, or "
    return Undecided(
        "the solver stopped before it found a portfolio within the limits or ruled one out: "
        f"{found}loosen a limit or the count a little"
    )


def _rounded_up(share: float) -> str:
    return percent(math.ceil(share * 1e4 - 1e-7) / 1e4)


def too_little_turnover(limit: float, least: float, limits: Sequence[str]) -> InputError:
    """Word the error for a turnover limit below the `least` that the other `limits` need."""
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
