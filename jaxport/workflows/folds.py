"""Cross-validation: the whole job once more for each block of rows, on the other rows alone."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Int

from jaxport.errors import InputError
from jaxport.objectives import evaluate_dense_float64
from jaxport.portfolio.performance.quotes import earned_returns
from jaxport.results.folds import FoldFronts, outside_block
from jaxport.scheduler.context import Context, Diagnostics
from jaxport.scheduler.main_loop import run_jobs
from jaxport.search.inputs import Window
from jaxport.search.selection import Rule
from jaxport.search.settings import SearchSettings
from jaxport.wording import counted, listing, row_name
from jaxport.workflows.front_and_pick import choose_portfolio
from jaxport.workflows.lifecycle import SearchOutput
from jaxport.workflows.request import LEAST_ROWS, Request, rows_needed


@dataclasses.dataclass(frozen=True, eq=False)
class CrossValidation:
    """Block n is the rows from `edges[n]` up to `edges[n + 1]`."""

    request: Request
    search: SearchSettings
    edges: Int[np.ndarray, " folds_plus_1"]

    @classmethod
    def of(cls, request: Request, search: SearchSettings, count: int) -> "CrossValidation":
        """Refuses now, and not after the job's own search, a fold that cannot be searched."""
        _require_rows(request, count)
        size, longer = divmod(len(request.market.returns), count)
        numbers = np.arange(count + 1)
        folds = cls(request, search, numbers * size + np.minimum(numbers, longer))
        own = tuple(objective for objective in search.measured if objective.needs_exact_rows)
        equal = np.full((1, len(request.market.assets)), 1 / len(request.market.assets))
        for number in range(count):
            try:
                _, _, window = folds._problem(number)
                if own:
                    evaluate_dense_float64(own, search.model.levels, window.history, equal)
            except InputError as error:
                rows = request.market.returns.index[folds._block(number)]
                raise InputError(
                    f"--folds cannot search without the rows from {row_name(rows[0])} to "
                    f"{row_name(rows[-1])}: {error}"
                ) from None
        return folds

    def __len__(self) -> int:
        return len(self.edges) - 1

    def run(self, rule: Rule, context: Context) -> SearchOutput:
        """One fold after another, so that each has the batches, and thus the program, of the job itself."""
        fronts, chosen, diagnostics, gaps = [], [], [], []
        for number in range(len(self)):
            request, eligible, window = self._problem(number)
            own = context.part(f"fold-{number}", number, 1, len(self))
            solution = run_jobs(self.search, [window], own)
            pick = choose_portfolio(solution.kept, request, self.search, window, rule)
            fronts.append(pick.merged.front)
            chosen.append(pick.row)
            diagnostics.append(solution.diagnostics)
            gaps += self._gaps(number, eligible)
        sizes = [len(front.run) for front in fronts]
        assets, weights, values, *_ = (np.concatenate(parts) for parts in zip(*fronts, strict=True))
        earned = earned_returns(self.request.market.held_returns())
        saved = FoldFronts(
            self.edges, earned, np.cumsum([0, *sizes]), assets, weights, values, np.array(chosen)
        )
        failed = sum(front.violation[0] > 0 for front in fronts)
        return SearchOutput(
            saved.as_arrays(), {}, Diagnostics.total(diagnostics), [*self._notices(failed, gaps)]
        )

    def _block(self, number: int) -> slice:
        return slice(*self.edges[number : number + 2])

    def _problem(self, number: int) -> tuple[Request, Bool[np.ndarray, " assets"], Window]:
        """The block is cut out first, so that nothing that is worked out from the data can see it."""
        whole, rows = self.request, outside_block(self.edges, number)
        benchmark = None if whole.benchmark is None else whole.benchmark.iloc[rows]
        request = dataclasses.replace(whole, market=whole.market.rows(rows), benchmark=benchmark)
        request, eligible = request.over_all_rows()
        return request, eligible, request.window(self.search, eligible, int(self.edges[-1]))

    def _gaps(self, number: int, eligible: Bool[np.ndarray, " assets"]) -> list[str]:
        block = self.request.market.returns.iloc[self._block(number)]
        return [f"{name} (fold {number + 1})" for name in block.columns[eligible & block.isna().any()]]

    def _notices(self, failed: int, gaps: list[str]) -> Iterator[str]:
        if failed:
            yield f"{failed} of {len(self)} folds found no portfolio within the limits, and took the closest"
        if gaps:
            yield (
                f"a fold cannot know of the gaps in its own block, so it may hold {listing(gaps)}. "
                "On a row with no return, such a position earns nothing, like cash"
            )
        if any(objective.needs_exact_rows for objective in self.search.searched):
            yield "your objective takes a series of returns, so each length of it was compiled for the folds"


def _require_rows(request: Request, count: int) -> None:
    market, needed = request.market, rows_needed(request.objectives)
    if not market.has_history:
        raise InputError("--folds needs a history, and moments have none: give prices or returns")
    total = len(market.returns)
    most, fewest = total // LEAST_ROWS, -(-total // max(total - needed, 1))
    fix = "use a longer history" if fewest > most else f"use {max(fewest, 2)} to {most} folds"
    if count > most:
        raise InputError(
            f"--folds {count} cuts {counted(total, 'row')} into blocks of fewer than {LEAST_ROWS}: {fix}"
        )
    if (left := total - -(-total // count)) < needed:
        raise InputError(
            f"--folds {count} leaves a fold {left:,} of the {counted(total, 'row')} to search, "
            f"but a search needs at least {needed}: {fix}"
        )
