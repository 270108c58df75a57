import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import read_market


def sample_moments(rows, assets):
    random = np.random.default_rng(rows)
    returns = pd.DataFrame(random.normal(0.001, 0.03, (rows, assets))).add_prefix("S")
    return returns.mean(), returns.cov()


def as_csv(means, covariance, **options):
    return pd.concat([means.rename("mean"), covariance], axis=1).rename_axis("asset").to_csv(**options)


def check(source, means, covariance, tolerance=1e-15):
    market = read_market(moments=source)
    assert not market.has_history
    np.testing.assert_allclose(market.returns.mean(), means, rtol=0, atol=tolerance)
    np.testing.assert_allclose(market.returns.cov(), covariance, rtol=0, atol=tolerance)
    return market


@pytest.mark.parametrize(("rows", "assets"), [(50, 1), (50, 4), (5, 40), (100, 40)])
def test_the_made_up_returns_have_the_given_moments(rows, assets, write):
    means, covariance = sample_moments(rows, assets)
    triangle = covariance.where(np.tri(assets, dtype=bool))
    for source in (
        write(as_csv(means, covariance)),
        write(as_csv(means, triangle.iloc[:, ::-1], sep=";", decimal=","), "other.csv"),
        (means, covariance),
        (means.to_numpy(), covariance.to_numpy()),
    ):
        assert len(check(source, means, covariance).notices) == 1


@pytest.mark.parametrize(
    ("digits", "tolerance"), [("%.8f", 1e-7), ("%.6f", 1e-5), ("%.5f", 1e-4), ("%.3e", 1e-5)]
)
def test_a_singular_matrix_survives_rounding(digits, tolerance, write):
    means, covariance = sample_moments(10, 40)
    market = check(write(as_csv(means, covariance, float_format=digits)), means, covariance, tolerance)
    assert "Rounding" in market.notices[1]


def test_exact_figures_get_no_allowance_for_rounding(refusal):
    means, covariance = sample_moments(10, 40)
    assert "negative variance" in refusal(read_market, moments=(means, covariance - 1e-6 * np.eye(40)))


def test_a_riskless_asset_is_cash(write):
    market = check(write("asset,mean,A,B\nA,0.001,0,0\nB,0.01,0,0.04\n"), [0.001, 0.01], [[0, 0], [0, 0.04]])
    assert market.cash == ("A",)


def test_or_library(write):
    text = " 2\n .01 .1\n -.02 .2\n 1 1 1.000000\n 1 2 .5\n 2 2 1.000000\n"
    market = check(write(text, "port.txt"), [0.01, -0.02], [[0.01, 0.01], [0.01, 0.04]])
    assert list(market.returns) == ["A1", "A2"]


def test_the_best_asset_ends_the_published_frontier(shared):
    folder = shared / "data" / "orlib"
    for number in range(1, 6):
        returns = read_market(moments=folder / f"port{number}.txt").returns
        best = returns[returns.mean().idxmax()]
        end = np.loadtxt(folder / f"portef{number}.txt")[0]
        assert [best.mean(), best.var()] == pytest.approx(end, rel=1e-4)


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ("asset,mean,A,B\nA,0,0.04,0.01\nB,0,0.02,0.04\n", "symmetric"),
        ("asset,mean,A,B\nA,0,-0.04,0\nB,0,0,0.04\n", "variance of A"),
        ("asset,mean,A,B\nA,0,0.04,0.05\nB,0,0.05,0.04\n", "beyond 1"),
        ("asset,mean,A,B\nA,0,1,0.5\nB,0,0.5,1\n", "correlations"),
        ("asset,mean,A,B,C\nA,0,.1,.09,-.09\nB,0,.09,.1,.09\nC,0,-.09,.09,.1\n", "negative variance"),
        ("asset,mean,A,B,C\nA,0,.1,.1,0\nB,0,.1,.1,.1\nC,0,0,.1,.1\n", "negative variance"),
        ("asset,mean,A\nA,0,0.04\nB,0,0.04\n", "2 assets and 1 column"),
        ("asset,mean,A,C\nA,0,0.04,0\nB,0,0,0.04\n", "no column for B"),
        ("asset,mean,A,B\nA,,0.04,0\nB,0,0,0.04\n", "lacks its mean"),
        ("asset,A,B\nA,0.04,0\nB,0,0.04\n", "no column of means"),
        ("3\n.01 .1\n.01 .1\n.01 .1\n1 1 1\n1 2 .5\n2 2 1\n", "download it again"),
    ],
)
def test_bad_moments(content, word, write, refusal):
    assert word in refusal(read_market, moments=write(content))


def test_means_and_matrix_apart(write):
    means, covariance = sample_moments(50, 3)
    matrix = write(covariance.to_csv(), "covariance.csv")
    for text in (means.to_csv(), means[::-1].to_csv(header=False), means.to_frame().T.to_csv(index=False)):
        check([write(text, "means.csv"), matrix], means, covariance)
    check([matrix, write(means.rename_axis("Ticker").to_csv(), "means.csv")], means, covariance)
    for table in (means.to_frame(), means.to_frame().T, means.to_numpy()[:, None], means.to_dict()):
        assert list(check((table, covariance), means, covariance).returns) == ["S0", "S1", "S2"]


def test_bad_pairs(refusal):
    means, covariance = sample_moments(50, 3)
    correlations = np.corrcoef(covariance) - np.diag([0, 1.1e-16, 0])
    assert "correlations" in refusal(read_market, moments=(means, correlations))
    assert "S2, X" in refusal(read_market, moments=(means.rename({"S2": "X"}), covariance))
    assert "2 means" in refusal(read_market, moments=(means[:2], covariance))


def test_moments_have_the_unit_of_their_header(write, refusal):
    for matrix in ("0.04,0.01\nB,6,0.01,0.09", "400,100\nB,6,100,900"):
        file = write(f"asset,annual mean (%),A,B\nA,8,{matrix}\n")
        assert check(file, [0.08, 0.06], [[0.04, 0.01], [0.01, 0.09]]).periods_per_year == 1
    assert "--periods-per-year" in refusal(read_market, moments=file, periods_per_year=52)
    assert "percent squared" in refusal(read_market, moments=write("asset,mean (%),A\nA,0.5,0.25\n"))
