"""The problems that the experiments share, each with its paper's constraints and budget."""

import argparse
import dataclasses
from pathlib import Path

import pandas as pd

from experiments.peers.case import Case, market_name, read_table

WINDOW = 260
RUIZ_REFERENCE = (0.008, 0.014, 0.0482)
# Garcia's protocol: from this date, weekly data to the end of 2018 gives 20 windows.
GARCIA_START, GARCIA_STEP = "2004-01-23", 26


def fuzzy_case(market: str, returns: pd.DataFrame, model: str) -> Case:
    """Make the case of `masdvar` or `mdrs`, on Saborido's budget."""
    return Case(market, returns, model, assets=9, max_weight={"masdvar": 0.3, "mdrs": 0.2}[model])


def named_case(text: str) -> Case:
    """Read FILE:MODEL[:WEEKS_BACK] as that model on the window that ends so many rows before the file."""
    file, model, *back = text.split(":")
    returns = read_table(Path(file))
    end = len(returns) - int(back[0] if back else 0)
    return fuzzy_case(market_name(Path(file)), returns.iloc[:end].tail(WINDOW), model)


def ruiz_case(market: str, returns: pd.DataFrame) -> Case:
    return dataclasses.replace(fuzzy_case(market, returns, "masdvar"), population=300, generations=1400)


def garcia_case(returns: Path, liquidity: Path, model: str) -> Case:
    """Make Garcia's case on all rows of the files. `rows` cuts a window out of it."""
    bounds = {"assets": 10, "min_weight": 0.05, "max_weight": 0.3}
    return Case(
        market_name(returns),
        read_table(returns),
        model,
        **bounds,
        population=400,
        liquidity=read_table(liquidity),
    )


def variance_case(prices: Path, most_held: int) -> Case:
    """Make a mean-variance case of one of OR-Library's index-tracking sets, a CSV file of prices."""
    returns = read_table(prices).drop(columns="INDEX", errors="ignore").pct_change().iloc[1:]
    return Case(market_name(prices), returns, "mean-variance", most_held, population=400, at_most=True)


def rows(case: Case, start: int, stop: int | None = None) -> Case:
    returns = case.returns.iloc[start:stop]
    liquidity = None if case.liquidity is None else case.liquidity.loc[returns.index]
    return dataclasses.replace(case, returns=returns, liquidity=liquidity)


def since(case: Case, date: str) -> Case:
    return rows(case, int(case.returns.index.searchsorted(date)))


def garcia_windows(case: Case) -> list[Case]:
    """Return the rows that each decision of the backtest sees."""
    return [rows(case, end - WINDOW, end) for end in range(WINDOW, len(case.returns), GARCIA_STEP)]


def argument_parser(description: str | None, runs: int, *, budget: bool = True) -> argparse.ArgumentParser:
    """Make a parser with the options that shrink an experiment for a quick look."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=runs, help="seeds (default: %(default)s)")
    if budget:
        parser.add_argument("--population", type=int, help="default: the paper's")
        parser.add_argument("--generations", type=int, help="default: the paper's")
    return parser


def garcia_parser(description: str | None, runs: int) -> argparse.ArgumentParser:
    parser = argument_parser(description, runs)
    parser.add_argument("returns", type=Path, help="a CSV file of weekly returns, with ISO dates and no gaps")
    parser.add_argument("turnover", type=Path, help="their turnover rates")
    parser.add_argument("--benchmark", type=Path, help="an index's prices")
    parser.add_argument("--from", dest="start", default=GARCIA_START, help="default: %(default)s")
    return parser


def resized(case: Case, options: argparse.Namespace) -> Case:
    return dataclasses.replace(
        case,
        population=options.population or case.population,
        generations=options.generations or case.generations,
    )
