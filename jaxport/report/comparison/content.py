"""What a page or the terminal is told of a comparison."""

from dataclasses import dataclass

import pandas as pd

from jaxport.report.common.content import Content


@dataclass(frozen=True, eq=False)
class ComparisonContent(Content):
    senses: dict[str, str]
    reference_achieved: bool | None
    summary: pd.DataFrame
    scores: pd.DataFrame
    tests: pd.DataFrame
    coverage: pd.DataFrame
    convergence: pd.DataFrame
