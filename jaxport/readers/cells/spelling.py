"""The user's answers to what a file cannot settle by itself."""

import dataclasses
from collections.abc import Mapping

from jaxport.errors import InputError


@dataclasses.dataclass(frozen=True)
class Spelling:
    """Each is consulted only where a file is ambiguous, so files of several dialects can be mixed."""

    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] | None = None  # what headers mean, which beats every guess

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal must be point or comma, not {self.decimal!r}")
        try:
            b"a".decode(self.encoding or "utf-8", "ignore")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding {self.encoding!r} is unknown: use a name such as cp1252 or shift_jis"
            ) from None
