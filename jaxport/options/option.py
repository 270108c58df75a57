"""How an option is declared, and the checked record in which a group of options travels.

A group is a frozen dataclass whose fields are declarations:

    @dataclass(frozen=True, init=False)
    class SearchOptions(Options):
        runs: int = option("N", "Independent runs.", default=4, **counting("the number of runs", 1))

A verb builds the record from its keywords, and hands it on whole to the code that obeys it. The command
line's flags and help, and a result's saved settings, follow from the same declarations.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

from jaxport.errors import InputError
from jaxport.options.numbers import parse_number, whole_number


def _unchanged(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Option:
    """The declaration of one option.

    Attributes:
        name: The keyword in Python, and the key in a result's settings.
        metavar: What the help shows for the value. A switch has none.
        shown: The default in words, where its value does not say it.
        spelling: The flag, where it does not follow from the name.
        parse: Turns a flag's text into what Python would give. A ValueError says what to give instead.
        check: Turns what Python gives into what the program uses, or raises an InputError. It must also
            accept its own result.
        save: Turns that into JSON. It is None where the value is not saved as it was given.
    """

    name: str
    metavar: str | None
    help: str
    _: KW_ONLY
    default: Any = None
    shown: str = ""
    spelling: str = ""
    repeatable: bool = False
    parse: Callable[[Any], Any] = _unchanged
    check: Callable[[Any], Any] = _unchanged
    save: Callable[[Any], Any] | None = _unchanged

    def __set_name__(self, group: type, name: str) -> None:
        object.__setattr__(self, "name", name)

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
        """Turn the text that follows the flag into what Python would give."""
        try:
            return self.parse(text)
        except ValueError as error:
            raise InputError(f"{self.flag} is {text!r}: {error}") from None

    def checked(self, given: Any) -> Any:
        """Return the value that the program uses. None stands for the default."""
        value = self.default if given is None else given
        return None if value is None else self.check(value)


class Options:
    """The base of every group of options. A record holds only checked values, with defaults filled in."""

    def __init__(self, **given: Any) -> None:
        for declared in declarations(type(self)):
            object.__setattr__(self, declared.name, declared.checked(given.pop(declared.name, None)))
        if given:
            raise TypeError(f"{type(self).__name__} has no option {next(iter(given))!r}")


Group = TypeVar("Group", bound=Options)


def option(metavar: str | None, help: str, **details: Any) -> Any:
    """Declare a field of a group. The arguments are those of `Option`, which takes the field's name."""
    return Option("", metavar, help, **details)


def same_as(declared: Any, **changes: Any) -> Any:
    """Declare a field like one of another group, as in `same_as(SearchOptions.runs, default=10)`."""
    return dataclasses.replace(declared, **changes)


def declarations(*groups: type[Options]) -> tuple[Option, ...]:
    """Return the options of these groups, in the order in which they are declared."""
    return tuple(
        declared
        for group in groups
        for field in dataclasses.fields(group)  # type: ignore[arg-type]
        if isinstance(declared := field.default, Option)
    )


def options_from(group: type[Group], values: Any, **changes: Any) -> Group:
    """Make a group's record from those of the `values` that it declares, such as a result's settings."""
    declared = {option.name: values.get(option.name) for option in declarations(group)}
    return group(**declared | changes)


def saved(options: Options) -> dict[str, Any]:
    """Return the values of a record as a result's settings hold them."""
    values = vars(options)
    return {
        declared.name: None if values[declared.name] is None else declared.save(values[declared.name])
        for declared in declarations(type(options))
        if declared.save
    }


def number(text: str) -> float:
    """Parse a flag's fraction or percentage."""
    try:
        return parse_number(text)
    except InputError:
        raise ValueError("give a number such as 0.05 or 5%") from None


def integer(text: str) -> int:
    """Parse a flag's whole number."""
    try:
        return int(text)
    except ValueError:
        raise ValueError("give a whole number") from None


def comma_list(texts: str | Iterable[str]) -> list[str]:
    """Split a flag's text, or the texts of a repeated flag, at the commas."""
    joined = texts if isinstance(texts, str) else ",".join(texts)
    return [item.strip() for item in joined.split(",") if item.strip()]


def names(given: str | Iterable[Any]) -> tuple[str, ...]:
    """Return one name or several as a tuple without repeats."""
    return (given,) if isinstance(given, str) else tuple(dict.fromkeys(map(str, given)))


def counting(what: str, least: int) -> dict[str, Any]:
    """Return the `parse` and `check` of an option that is a whole number of at least `least`."""
    return {"parse": integer, "check": functools.partial(whole_number, what=what, least=least)}
