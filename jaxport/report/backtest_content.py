"""What a page or the terminal is told of a backtest."""

from dataclasses import dataclass

import pandas as pd

from jaxport.report.contents import Content


@dataclass(frozen=True, eq=False)
class BacktestContent(Content):
    runs: list[str]
    returns: pd.DataFrame
    mean_weights: pd.DataFrame  # over the runs, by the date of the decision
    summary: pd.DataFrame
    predictions: pd.DataFrame  # "predicted" and "realised", by objective
    eligible: pd.DataFrame
    events: pd.DataFrame
