import numpy as np
import pandas as pd
import pytest

from experiments.benchmarks.out_of_sample.interval_coverage import MARKETS, coverage
from jaxport.portfolio.performance.bootstrap import differences
from jaxport.portfolio.performance.statistics import performance
from jaxport.results.report.backtest.sentences import verdict

RANDOM = np.random.default_rng(0)
INDEX = RANDOM.normal(0.002, 0.02, 260)
SEEDS = INDEX + RANDOM.normal(0, 0.005, (3, 260))


def test_a_difference_is_that_of_the_statistics_averaged_over_seeds():
    rates = np.linspace(0, 0.001, 260)
    figures = performance(pd.DataFrame([*SEEDS, INDEX]).T, 52, rates).loc[["return", "sharpe"]]
    table = differences({"knee": SEEDS}, {"benchmark": INDEX}, 52, rates)
    np.testing.assert_allclose(table["difference"], figures[[0, 1, 2]].mean(axis=1) - figures[3])


def test_more_rules_widen_the_interval_but_a_repeated_one_does_not():
    def width(*series):
        table = differences({str(n): one[None] for n, one in enumerate(series)}, {"benchmark": INDEX}, 52)
        return (table["high"] - table["low"]).iloc[0]

    assert width(SEEDS[0], SEEDS[0]) == width(SEEDS[0])
    assert 1.1 < width(*SEEDS) / width(SEEDS[0]) < 1.35  # 2.39 / 1.96 for three independent normals


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("seeds", "words"),
    [
        (SEEDS + 0.003, r"more than equal weight \(95% interval \+.*which is unlikely to be luck"),
        (SEEDS - 0.003, r"less than equal weight \(95% interval -.*lower, which also is unlikely"),
        (SEEDS - (SEEDS - INDEX).mean(), "which could be luck, and .* also could be luck"),
        (INDEX[None] * (1 + 1e-16) + 1e-18, "0.0 percentage .* which could be luck"),
        (np.zeros((1, 260)), r"than equal weight \(.*\), which could be luck\.$"),
        (SEEDS[:, :10], "takes 24 rows"),
        (np.where(np.arange(260) == 9, -1, SEEDS), "no total loss"),
    ],
)
def test_the_verdict(seeds, words):
    table = differences({"knee": seeds}, {"equal_weight": INDEX[: seeds.shape[1]]}, 52)
    assert pd.Series(verdict(table, "equal_weight", 52)).str.contains(words).all()
    judged = table.dropna()
    assert ((judged["p_value"] <= 0.05) == (judged["low"] * judged["high"] > 0)).all()


@pytest.mark.slow
@pytest.mark.parametrize(("market", "rules"), [(name, 1 + 2 * (n % 2)) for n, name in enumerate(MARKETS)])
def test_intervals_cover_the_truth_on_simulated_markets(market, rules):
    # Three standard errors of a share of 95% among 200 markets are 4.6 points.
    assert all(0.9 <= share <= 0.995 for share in coverage(market, rows=260, rules=rules, markets=200))
