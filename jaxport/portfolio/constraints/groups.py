"""Limits on groups of assets: from the names that a user typed to a floor and a cap for each group."""

from collections.abc import Iterable, Mapping, Sequence

from jaxport.errors import InputError
from jaxport.wording import excerpt, listing, suggestion

Membership = Mapping[str, Mapping[str, str]]  # column -> asset -> group
GroupBounds = dict[tuple[str, str], tuple[float, float]]  # (column, group) -> (floor, cap)


def group_bounds(
    groups: Membership | None, max_weight: float | None, limits: Sequence[tuple[str, str, float]]
) -> GroupBounds:
    """Return the floor and cap of each limited group. Where several limits name one group, all hold."""
    if max_weight is None and not limits:
        return {}
    if not groups:
        raise InputError("a limit on groups needs each asset's group: give --groups FILE, or groups=")
    known = [(column, group) for column, members in groups.items() for group in sorted(set(members.values()))]
    bounds = {} if max_weight is None else dict.fromkeys(known, (0.0, max_weight))
    for name, relation, value in limits:
        key = _find_group(name, known)
        floor, cap = bounds.get(key, (0.0, 1.0))
        if relation != "<=":
            floor = max(floor, value)
        if relation != ">=":
            cap = min(cap, value)
        bounds[key] = floor, cap
    return dict(sorted(bounds.items()))


def _find_group(name: str, known: Sequence[tuple[str, str]]) -> tuple[str, str]:
    """Find the column and group that a name such as `Energy` or `Sector:Energy` means.

    Case and spaces count only where they tell two groups apart.
    """
    for spell in (str, _without_case_or_spaces):
        wanted = spell(name)
        found = [key for key in known if wanted in (spell(key[1]), spell(":".join(key)))]
        if len(found) == 1:
            return found[0]
        if found:
            choices = " or ".join(repr(":".join(key)) for key in found)
            raise InputError(f"more than one group is called {excerpt(name)}: write {choices}")
    if "=" in name:
        raise InputError(f"{excerpt(name)} holds more than one limit: give each as a group limit of its own")
    names = list(dict.fromkeys(":".join(key) if ":" in name else key[1] for key in known))
    raise InputError(
        f"no asset of the data is in a group {excerpt(name)}{suggestion(name, names)}: "
        f"choose from {listing(names, 12, '; ')}"
    )


def _without_case_or_spaces(text: str) -> str:
    return "".join(text.casefold().split())


def ungrouped_notices(groups: Membership | None, bounds: GroupBounds, assets: Iterable[str]) -> list[str]:
    """Word a notice for each limited column that gives some of these assets no group."""
    assets = list(assets)
    notices = []
    for column in dict.fromkeys(column for column, _ in bounds):
        missing = [asset for asset in assets if asset not in (groups or {})[column]]
        if missing:
            notices.append(
                f"no {column} is given for {listing(missing)}, so no limit on it counts "
                f"{'that asset' if len(missing) == 1 else 'those assets'}: give the group, or exclude"
            )
    return notices
