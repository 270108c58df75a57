"""The dialect in which the user's files are written: the answers to what a file cannot settle by itself."""

import dataclasses
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from jaxport.errors import InputError
from jaxport.options import DialectOptions
from jaxport.wording import excerpt, listing, suggestion

# What `--columns` may say of a header: of any table, of tables about assets, and of histories.
MEANINGS = (
    *("asset", "date", "price", "currency", "ignore"),
    *("name", "shares", "value", "weight", "account", "group", "score", "mean", "min", "max"),
    *("from", "to", "add", "remove", "action"),
    *("close", "adjusted", "return", "rate", "open", "high", "low", "volume", "turnover"),
)
_SYNONYMS = {"ticker": "asset", "symbol": "asset", "quantity": "shares", "forecast": "mean", "skip": "ignore"}


@dataclasses.dataclass(frozen=True, init=False)
class Dialect(DialectOptions):
    """The options that settle ambiguous tables, with a note of the headers that they have met.

    `day_first`, `decimal` and `encoding` are consulted only where a file is ambiguous, so files of several
    dialects can be mixed. What `columns` says of a header beats every guess.
    """

    # The headers of the tables that were read with `columns`. A copy goes on from here by itself.
    headers_seen: set[str] = dataclasses.field(default_factory=set, repr=False, compare=False)

    def __init__(self, *, headers_seen: Iterable[str] = (), **options: Any) -> None:
        super().__init__(**options)
        object.__setattr__(self, "headers_seen", set(headers_seen))
        self._refuse_unknown_words()

    def _refuse_unknown_words(self) -> None:
        """Refuse a decimal mark, an encoding or a meaning that the readers do not know."""
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal must be point or comma, not {self.decimal!r}")
        try:
            b"a".decode(self.encoding or "utf-8", "ignore")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding {self.encoding!r} is unknown: use a name such as cp1252 or shift_jis"
            ) from None
        for header, meaning in (self.columns or {}).items():
            if _first_word(meaning) not in MEANINGS:
                raise InputError(
                    f"--columns gives {header!r} the unknown meaning {meaning!r}: "
                    f"write HEADER=MEANING, with one of {', '.join(MEANINGS)}"
                )

    def meaning_of(self, header: str) -> str | None:
        """Return all that the user said of a header, such as `return %/month`.

        The header matches in any letter case and spacing.
        """
        said = (text for given, text in (self.columns or {}).items() if _plain(given) == _plain(header))
        return next(said, None)

    def meaning(self, header: str) -> str | None:
        """Return which of `MEANINGS` the user gave the header, and note the header as seen."""
        if self.columns:
            self.headers_seen.add(header)
        return _first_word(self.meaning_of(header))

    def notices(self) -> list[str]:
        """Report the headers in `columns` that no table has. Ask once all tables of a call are read."""
        seen = set(map(_plain, self.headers_seen))
        unused = [header for header in self.columns or {} if _plain(header) not in seen]
        if not unused:
            return []
        detail = listing(excerpt(header) + suggestion(header, sorted(self.headers_seen)) for header in unused)
        return [f"--columns had no effect on {detail}: no table that was read with it has such a header."]


def _first_word(meaning: str | None) -> str | None:
    word = re.match("[a-z]+", _plain(meaning or ""))
    return _SYNONYMS.get(word[0], word[0]) if word else None


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
