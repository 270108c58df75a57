"""`jaxport compare`: which setting finds the better fronts."""

import contextlib
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxport.cli.arguments import FILES, GivenOptions
from jaxport.cli.searching import PROBLEM, run_search, search_panels
from jaxport.errors import InputError
from jaxport.options import ComparisonOptions, InvestorOptions, Option, declarations
from jaxport.options.option import comma_list

if TYPE_CHECKING:
    from jaxport import Market

# These flags take lists, with these metavars. Python takes several models or constraints instead.
_LISTED = {"model": "A,B", "assets": "N,MIN:MAX"}


def _as_list(option: Option) -> Option:
    """Let an option take several values, each of which makes a problem."""
    return dataclasses.replace(
        option,
        metavar=_LISTED[option.name],
        help=f"{option.help} Each of several makes a problem.",
        parse=lambda text: [option.parse(item) for item in comma_list(text) or [text]],
    )


PROBLEMS = (
    *(_as_list(option) if option.name in _LISTED else option for option in PROBLEM),
    Option("separately", None, "Make each file a problem of its own, and do not join them."),
)
SOURCE = FILES
PANELS = search_panels(ComparisonOptions, PROBLEMS) | {"Investor": declarations(InvestorOptions)}


def command(given: GivenOptions) -> None:
    """Run every combination of algorithms, operators and populations over many seeds and problems."""
    from jaxport.results.report.comparison.summary import comparison_summary
    from jaxport.workflows.compare import compare

    run_search(
        compare, comparison_summary, given, ComparisonOptions, InvestorOptions, read_problem=_read_problems
    )


def _read_problems(given: GivenOptions) -> tuple[Any, Any, Any]:
    """Read the market or markets, a model for each --model, and constraints for each --assets."""

    def with_each(option: str) -> list[GivenOptions]:
        return [GivenOptions(given | {option: value}) for value in given.get(option, ())] or [given]

    market: Any = _separate_markets(given) if given.get("separately") else given.market()
    markets = market.values() if isinstance(market, dict) else [market]
    assets = tuple(asset for one in markets for asset in one.assets)
    models = [one.model() for one in with_each("model")]
    constraints = [one.constraints(assets) for one in with_each("assets")]
    return market, models, constraints


def _separate_markets(given: GivenOptions) -> dict[str, "Market"]:
    """Read each path as a market of its own, by name. A folder that is given alone stands for its files."""
    from jaxport.data.readers.files.containers import files_in, stem_of
    from jaxport.workflows.compare.cases import naming

    paths = [Path(path).expanduser() for path in (*given.get("moments", ()), *(given["source"] or ()))]
    if not paths:
        raise InputError("--separately makes a problem of each file, but none was given: name the files")
    if len(paths) == 1 and paths[0].is_dir():
        paths = files_in(paths[0])
    names = [stem_of(path.resolve().name) for path in paths]
    names = [str(path) if names.count(name) > 1 else name for name, path in zip(names, paths, strict=True)]
    if len(set(names)) < len(names):
        raise InputError(f"{max(names, key=names.count)} is given twice: name each file once")
    markets = {}
    for name, path in zip(names, paths, strict=True):
        with naming(name):
            markets[name] = _history_or_moments(given, path)
    return markets


def _history_or_moments(given: GivenOptions, path: Path) -> "Market":
    """Read a file as a history or as moments, whichever works, and try the likelier first.

    Either may stand among the files, since a shell gives `--moments port*.txt` only the first.
    """
    options = {name: value for name, value in given.items() if name != "moments"}
    history, moments = (
        GivenOptions(options, source=[path]),
        GivenOptions(options, source=None, moments=[path]),
    )
    likely, other = (moments, history) if "moments" in given else (history, moments)
    try:
        return likely.market()
    except InputError:
        with contextlib.suppress(InputError):
            return other.market()
        raise
