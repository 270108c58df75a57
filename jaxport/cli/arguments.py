"""Turns declared options into typer's parameters, and what was typed into the workflows' arguments."""

from collections.abc import Callable, Iterable, Mapping
from inspect import Parameter, Signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from jaxport.errors import InputError
from jaxport.options import (
    MODEL,
    OBJECTIVES,
    ConstraintOptions,
    DataOptions,
    Option,
    RiskParameters,
    declarations,
)
from jaxport.options.option import Options, comma_list

if TYPE_CHECKING:
    from jaxport import Constraints, Market, Model

# A command's options, under the titles that they have in its help.
Panels = Mapping[str, Iterable[Option]]


class Source(NamedTuple):
    """A command's positional argument: one path, or with `several` any number."""

    metavar: str
    help: str
    several: bool = False


FILES = Source("FILE", "Prices or returns: CSV, Excel or Parquet files, or a folder of them.", several=True)


class GivenOptions(dict[str, Any]):
    """The options that were typed, as Python would give them, and the positional argument as `source`."""

    def of(self, *groups: type[Options]) -> dict[str, Any]:
        """Return those options of the `groups` that were typed, by name."""
        return {option.name: self[option.name] for option in declarations(*groups) if option.name in self}

    def market(self) -> "Market":
        """Read the market, or simulate one if no file was named. The caller prints its notices."""
        from jaxport.data.market import read_market, simulated_market
        from jaxport.data.market.simulated import reread_simulated

        options = self.of(DataOptions)
        if self["source"] or "moments" in options:
            return read_market(*self["source"] or (), **options)
        if options.keys() - {"start", "end", "resample", "periods_per_year"}:
            raise InputError(
                "the data options describe a file, but none was given: name the file of prices or returns"
            )
        return reread_simulated(**options) if options else simulated_market()

    def model(self) -> "Model":
        """Build the model that --model or --objectives names."""
        from jaxport.objectives import Model

        if MODEL.name in self and OBJECTIVES.name in self:
            raise InputError("--model and --objectives both say what to optimise: give one of them")
        objectives = self.get(OBJECTIVES.name, self.get(MODEL.name, MODEL.default))
        return Model(objectives, **self.of(RiskParameters))

    def constraints(self, assets: tuple[str, ...]) -> "Constraints":
        """Build the constraints. A name among `assets` is taken whole, even with a comma in it."""
        from jaxport.portfolio.constraints import Constraints

        options = self.of(ConstraintOptions)
        for side in options.keys() & {"include", "exclude"}:
            lists = ([text] if text in assets else comma_list(text) for text in options[side])
            options[side] = [name for names in lists for name in names]
        return Constraints(**options)


def _parameter(name: str, kind: Any, info: Any, default: Any = None) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=Annotated[kind, info], default=default)


def _typed_as(option: Option) -> Any:
    """Return the type in which typer hands over an option: a switch, or text that the option reads itself."""
    if option.metavar is None:
        return bool
    return list[str] if option.repeatable else str


def typer_command(
    command: Callable[[GivenOptions], None], source: Source | None, panels: Panels
) -> Callable[..., None]:
    """Wrap `command` in a function whose signature tells typer of the positional argument and the options."""
    options = {option.name: option for panel in panels.values() for option in panel}

    def parsed(source: Any = None, **texts: Any) -> None:
        typed = {name: options[name].read(text) for name, text in texts.items() if text not in (None, [])}
        command(GivenOptions(typed, source=source))

    parameters = []
    if source is not None:
        kind, default = (list[Path] | None, None) if source.several else (Path, Parameter.empty)
        parameters.append(_parameter("source", kind, typer.Argument(metavar=source.metavar), default))
    for name, option in options.items():
        flag = typer.Option(option.flag, metavar=option.metavar)
        parameters.append(_parameter(name, _typed_as(option) | None, flag))
    parsed.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    parsed.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    parsed.__doc__ = command.__doc__
    return parsed
