"""Time `read_market`, beside plain `pandas.read_csv` on the same file in the same run.

python -m experiments.benchmarks.speed.reading [--days 5000] [--assets 500] [--repeats 3]

The target is twice pandas' time plus a second, and a cost that grows with the size of the file.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxport.data.market import read_market
from jaxport.data.readers import csv_text


def random_prices(days: int, assets: int) -> pd.DataFrame:
    moves = np.random.default_rng(0).normal(0, 0.01, (days, assets))
    dates = pd.bdate_range("2000-01-03", periods=days, name="date")
    return pd.DataFrame(500 * np.exp(moves.cumsum(axis=0)), dates, [f"S{n}" for n in range(assets)])


def layouts(days: int, assets: int) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Give each layout's name, its text, and the options with which pandas reads it."""
    prices = random_prices(days, assets)
    rounded = csv_text(prices.round(4), index=True)
    yield "wide", rounded, {}
    yield "wide, ten times the assets", csv_text(random_prices(days, 10 * assets).round(4), index=True), {}
    yield "wide, 17 digits", csv_text(prices, index=True), {}
    european = "Cierres\n\n" + rounded.replace(",", ";").replace(".", ",") + "\nFuente: ninguna\n"
    yield "semicolons, decimal commas, notes", european, {"sep": ";", "decimal": ",", "skiprows": 2}
    yield "currency signs and thousands", prices.map("${:,.2f}".format).to_csv(), {}
    long = prices.round(4).rename_axis(columns="ticker").stack().rename("price")
    yield "long", long.to_csv(), {}


def fastest(read: Callable[..., object], path: Path, options: dict[str, Any], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        read(path, **options)
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=5000)
    parser.add_argument("--assets", type=int, default=500)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| Layout | MB | pandas, s | jaxport, s | Twice pandas plus 1 s |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for name, text, options in layouts(arguments.days, arguments.assets):
            size = path.write_bytes(text.encode())
            peer = fastest(pd.read_csv, path, options, arguments.repeats)
            own = fastest(read_market, path, {}, arguments.repeats)
            print(f"| {name} | {size / 1e6:.0f} | {peer:.2f} | {own:.2f} | {2 * peer + 1:.2f} |", flush=True)


if __name__ == "__main__":
    main()
