"""Find the market's assets under the names that other files give them."""

import collections
import functools
import re
from collections.abc import Iterable, Iterator, Sequence

from jaxport.data.readers.cells.vocabulary import fold_ticker
from jaxport.errors import InputError
from jaxport.wording import listing

TICKER = re.compile(r"[A-Z0-9][A-Z0-9.:/*_&-]*( [A-Z0-9]{1,2})?")
_PUNCTUATION = re.compile(r"[\s./_*'-]")
_US_LISTING = re.compile(r" u[snwqpraf]( equity)?$")  # Bloomberg's; MRK GY is another company than MRK
_TICKER_IN_NAME = re.compile(  # Name (TICKER), 1001 name, NYSE:TICKER and TICKER:xnys
    r".+\(([A-Z0-9][A-Z0-9./-]{0,9})\)\W*|(\d{3}[\dA-Z]\d{0,2})\s+\D.*|[A-Z]{3,8}:([A-Z0-9.]+)|(\S+):x[a-z]{3}"
)


class AssetNames:
    """The names of a market's assets, in which to look up the names that a file uses.

    A name matches exactly, or else in any letter case, or else with any punctuation: BRK/B is BRK.B.
    """

    def __init__(self, assets: Iterable[str]) -> None:
        self._assets: dict[tuple[int, str], list[str]] = {}
        for asset in dict.fromkeys(assets):
            for key in _keys(asset):
                self._assets.setdefault(key, []).append(asset)

    def __contains__(self, name: str) -> bool:
        return bool(self._closest(name)[1])

    def __iter__(self) -> Iterator[str]:
        return (name for looseness, name in self._assets if not looseness)

    def __bool__(self) -> bool:
        return bool(self._assets)

    def spell(self, name: str, source: str) -> str:
        """Return the asset that `name` stands for, or `name` itself if there is none.

        Refuse if several fit.
        """
        found = self._closest(name)[1]
        if len(found) > 1:
            raise InputError(
                f"{source}: {name} could be {listing(found, separator=' or ')}: write the one that is meant"
            )
        return found[0] if found else name

    def spell_all(self, names: Iterable[str]) -> list[str]:
        """Spell each name as the market does, unless several assets fit or another name fits more closely."""
        matches = [(name, *self._closest(name)) for name in names]
        closest: dict[str, int] = {}
        for _, looseness, found in matches:
            if len(found) == 1:
                closest[found[0]] = min(looseness, closest.get(found[0], looseness))
        return [
            found[0] if len(found) == 1 and looseness <= max(1, closest[found[0]]) else name
            for name, looseness, found in matches
        ]

    def _closest(self, name: str) -> tuple[int, list[str]]:
        """Return how loose the closest match is, 0 being exact, and the assets that match so."""
        for looseness, form in _keys(name):
            if (looseness, form) in self._assets:
                return looseness, self._assets[looseness, form]
        return 0, []


def match_names(names: Iterable[str], assets: Iterable[str]) -> list[str]:
    """Spell each name as the market does, where that is unambiguous. The others stay as they are."""
    return AssetNames(assets).spell_all(names)


def tickers_in(names: Sequence[str], known: AssetNames) -> list[str]:
    """Replace names such as "Apple (AAPL)" by the tickers inside them.

    Most of the names must hold one, and each its own: (ADR) is no ticker.
    """
    distinct = set(names) - {""}
    matches = {name: _TICKER_IN_NAME.fullmatch(name) for name in distinct}
    found = {name: match[match.lastindex or 0] for name, match in matches.items() if match}
    counts = collections.Counter(found.values())
    found = {name: ticker for name, ticker in found.items() if counts[ticker] == 1 and name not in known}
    is_usual = 2 * len(found) >= len(distinct) and (not known or any(t in known for t in found.values()))
    return [found.get(name, name) for name in names] if is_usual else list(names)


def refuse_bad_names(source: str, names: Iterable[str]) -> None:
    """Refuse a blank name, and a name that stands twice."""
    counts = collections.Counter(names)
    if "" in counts:
        raise InputError(f"{source} has numbers with no asset name: name or delete them")
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(f"{source} names {listing(repeated)} more than once: keep one entry for each asset")


@functools.lru_cache(maxsize=65536)
def _keys(name: str) -> list[tuple[int, str]]:
    """List the forms under which a name is looked up, each with its looseness, from the exact one on."""
    folded = fold_ticker(name)
    forms = (name, folded, _PUNCTUATION.sub("", _US_LISTING.sub("", folded)))
    return [(looseness, key) for looseness, key in enumerate(forms) if key]
