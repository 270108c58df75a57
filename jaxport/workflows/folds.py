"""Cross-validation: the whole search once more for each block of rows, on the other rows alone."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Int

from jaxport.errors import InputError
from jaxport.objectives import evaluate_dense_float64
from jaxport.portfolio.performance.quotes import earned_returns
from jaxport.results.folds import SavedFolds, fold_arrays
from jaxport.results.storage.records import Arrays
from jaxport.search.choice import MergedFront, choose_portfolio
from jaxport.search.problem import Window, build_problem
from jaxport.search.selection import Rule
from jaxport.search.setting import Setting
from jaxport.wording import counted, listing, row_name
from jaxport.workflows.request import LEAST_ROWS, Request, rows_needed


@dataclasses.dataclass(frozen=True, eq=False)
class CrossValidation:
    """The folds of a request. Window n has all rows but those from `edges[n]` up to `edges[n + 1]`."""

    request: Request
    edges: Int[np.ndarray, " folds_plus_1"]
    windows: Sequence[Window]

    @classmethod
    def of(cls, request: Request, count: int) -> "CrossValidation":
        """Cut the rows into blocks. A fold that cannot be searched is refused now, before any search."""
        _require_rows(request, count)
        size, longer = divmod(len(request.market.returns), count)
        numbers = np.arange(count + 1)
        edges = numbers * size + np.minimum(numbers, longer)
        windows = []
        for first, stop in itertools.pairwise(edges):
            try:
                windows.append(_window_without(request, first, stop))
            except InputError as error:
                labels = request.market.returns.index
                raise InputError(
                    f"--folds cannot search without the rows from {row_name(labels[first])} to "
                    f"{row_name(labels[stop - 1])}: {error}"
                ) from None
        return cls(request, edges, windows)

    def saved_fronts(self, arrays: Arrays) -> list[MergedFront]:
        """Return each fold's front as an earlier search of the same job found it."""
        folds = SavedFolds(arrays)
        return [folds.searched_front(number, self.request.formulation) for number in range(len(self.windows))]

    def output(self, fronts: Sequence[MergedFront], rule: Rule, setting: Setting) -> tuple[Arrays, list[str]]:
        """Choose from each fold's front, and return the arrays and the notices that a `Front` gains."""
        choices = [
            choose_portfolio(
                build_problem(setting.formulation, window), front, rule, may_refine=setting.may_refine
            )
            for window, front in zip(self.windows, fronts, strict=True)
        ]
        earned = earned_returns(self.request.market.held_returns())
        failed = sum(choice.portfolio.violation > 0 for choice in choices)
        return fold_arrays(self.edges, earned, fronts, choices), list(self._notices(int(failed)))

    def _notices(self, failed: int) -> Iterator[str]:
        if failed:
            folds = len(self.windows)
            yield f"{failed} of {folds} folds found no portfolio within the limits, and took the closest"
        if gaps := list(self._assets_with_gaps()):
            yield (
                f"a fold cannot know of the gaps in its own block, so it may hold {listing(gaps)}. "
                "On a row with no return, such a position earns nothing, like cash"
            )
        if self.request.formulation.needs_exact_rows:
            yield "your objective takes a series of returns, so each length of it was compiled for the folds"

    def _assets_with_gaps(self) -> Iterator[str]:
        for number, window in enumerate(self.windows):
            block = self.request.market.returns.iloc[self.edges[number] : self.edges[number + 1]]
            for name in block.columns[window.eligible & block.isna().any()]:
                yield f"{name} (fold {number + 1})"


def _window_without(request: Request, first: int, stop: int) -> Window:
    """Make a fold's window, and check it. Its block is cut out first, so no check or estimate sees it."""
    total, formulation, benchmark = (
        len(request.market.returns),
        request.formulation,
        request.investor.benchmark,
    )
    rows = np.r_[:first, stop:total]
    investor = dataclasses.replace(
        request.investor, benchmark=None if benchmark is None else benchmark.iloc[rows]
    )
    _, alone = dataclasses.replace(
        request, market=request.market.rows(rows), investor=investor
    ).as_one_window()
    window = Window(request.dataset, alone.eligible, rows=rows, padded_rows=total)

    market = build_problem(formulation, window).data.market
    if of_series := [objective for objective in formulation.objectives if objective.needs_exact_rows]:
        # A user's function may have been made for the whole series alone.
        count = len(request.market.assets)
        evaluate_dense_float64(of_series, market, np.full((1, count), 1 / count))
    return window


def _require_rows(request: Request, count: int) -> None:
    market, needed = request.market, rows_needed(request.formulation.objectives)
    if not market.has_history:
        raise InputError("--folds needs a history, and moments have none: give prices or returns")
    total = len(market.returns)
    most, fewest = total // LEAST_ROWS, math.ceil(total / max(total - needed, 1))
    fix = "use a longer history" if fewest > most else f"use {max(fewest, 2)} to {most} folds"
    if count > most:
        raise InputError(
            f"--folds {count} cuts {counted(total, 'row')} into blocks of fewer than {LEAST_ROWS}: {fix}"
        )
    if (left := total - math.ceil(total / count)) < needed:
        raise InputError(
            f"--folds {count} leaves a fold {left:,} of the {counted(total, 'row')} to search, "
            f"but a search needs at least {needed}: {fix}"
        )
