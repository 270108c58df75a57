"""Compare the time of a search, polish included, on the last 2,500 and the last 250 daily rows.

python -m experiments.benchmarks.speed.long_series DAILY_PRICES
"""

import argparse
import time
from collections.abc import Callable

import jaxport as jp
from experiments.common.tables import print_setting, print_table
from jaxport.options import InvestorOptions, SearchOptions
from jaxport.scheduler.jobs import list_jobs
from jaxport.scheduler.main_loop import Scheduler
from jaxport.search.setting import Setting
from jaxport.workflows.arguments import make_request

SHORT, LONG = 250, 2500
TARGETS = {"masdvar": 14, "mean-cvar": 10, "mean-variance": 1.5}


def prepared_search(market: jp.Market, model: str, budget: dict[str, int]) -> Callable[[], object]:
    """Return a search that has been compiled and run once, so that its time is the search's own."""
    constraints = jp.Constraints(9, min_weight=0.01, max_weight=0.3)
    request, window = make_request(market, model, constraints, None, InvestorOptions()).as_one_window()
    jobs = list_jobs([window], [Setting(request.formulation, SearchOptions(**budget))])
    problem = jobs[0].problem()  # which is estimated only once for as long as it is held

    def search() -> object:
        return problem, Scheduler().run(jobs)

    search()
    return search


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("prices", help=f"daily prices, with at least {LONG + 1} rows")
    parser.add_argument("--models", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--runs", type=int, default=4)
    parser.add_argument("--generations", type=int, default=500)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cpu-time", action="store_true", help="count CPU seconds, for a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu_time else time.perf_counter
    budget = {"population": 256, "generations": options.generations, "runs": options.runs}
    returns = jp.read_market(options.prices).returns.iloc[-LONG:].dropna(axis=1)
    if len(returns) < LONG:
        parser.error(f"{options.prices} has {len(returns)} rows of returns, and {LONG} are needed")

    print_setting()
    table = []
    for model in options.models:
        markets = (jp.Market.from_returns(returns.iloc[-rows:]) for rows in (SHORT, LONG))
        searches = [prepared_search(market, model, budget) for market in markets]
        seconds: list[list[float]] = [[], []]
        for _ in range(options.repeats):
            for search, own in zip(searches, seconds, strict=True):
                start = clock()
                search()
                own.append(clock() - start)
        short, long = map(min, seconds)
        table.append(
            {
                "Model": f"`{model}`",
                f"{SHORT} rows": f"{short:.2f} s",
                f"{LONG:,} rows": f"{long:.2f} s",
                "Ratio": f"{long / short:.1f}x",
                "Target": f"{TARGETS[model]}x",
            }
        )
    note = (
        f"9 of {returns.shape[1]} assets; {options.runs} runs of 256 x {options.generations}, with polish "
        f"and the float64 finish, without compilation. The least of {options.repeats} repeats."
    )
    print_table("Long series", table, note)


if __name__ == "__main__":
    main()
