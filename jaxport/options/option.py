"""What an option is, and the common ways to read one from the command line."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from jaxport.errors import InputError
from jaxport.options.numbers import parse_number, whole_number


def _as_it_is(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Option:
    """`name` is the keyword in Python and the key in a result's settings.

    Attributes:
        metavar: What the help shows for the value. A switch has none.
        parse: Turns a flag's text into what Python would give. A ValueError says what to give instead.
        check: Turns what Python gives into what the program uses, or raises an InputError.
        save: Turns that into JSON. An option without it does not decide the result.
        shown: The default in words, where its value does not say it.
    """

    name: str
    metavar: str | None
    help: str
    _: KW_ONLY
    default: Any = None
    shown: str = ""
    spelling: str = ""
    repeatable: bool = False
    parse: Callable[[Any], Any] = _as_it_is
    check: Callable[[Any], Any] = _as_it_is
    save: Callable[[Any], Any] | None = _as_it_is

    @property
    def flag(self) -> str:
        return self.spelling or "--" + self.name.replace("_", "-")

    @property
    def default_in_words(self) -> str:
        is_plain = self.metavar is not None and self.default not in (None, ())
        return self.shown or (str(self.default) if is_plain else "")

    @property
    def usage(self) -> str:
        return " ".join(filter(None, [self.flag.replace("/", ", "), self.metavar]))

    def read(self, text: Any) -> Any:
        try:
            return self.parse(text)
        except ValueError as error:
            raise InputError(f"{self.flag} is {text!r}: {error}") from None


def settle(options: Iterable[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Each option's checked value. None stands for the default."""
    values = {o: o.default if given.get(o.name) is None else given[o.name] for o in options}
    return {o.name: None if value is None else o.check(value) for o, value in values.items()}


def saved(options: Iterable[Option], values: Mapping[str, Any]) -> dict[str, Any]:
    return {o.name: None if values[o.name] is None else o.save(values[o.name]) for o in options if o.save}


def number(text: str) -> float:
    try:
        return parse_number(text)
    except InputError:
        raise ValueError("give a number such as 0.05 or 5%") from None


def integer(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError("give a whole number") from None


def comma_list(texts: str | Iterable[str]) -> list[str]:
    joined = texts if isinstance(texts, str) else ",".join(texts)
    return [item.strip() for item in joined.split(",") if item.strip()]


def names(given: str | Iterable[Any]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(dict.fromkeys(map(str, given)))


def counting(what: str, least: int) -> dict[str, Any]:
    """The `parse` and `check` of a whole number."""
    return {"parse": integer, "check": functools.partial(whole_number, what=what, least=least)}
