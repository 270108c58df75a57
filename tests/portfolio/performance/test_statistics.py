import empyrical
import numpy as np
import pandas as pd
import pytest

from jaxport.portfolio.performance.statistics import over_seeds, performance


@pytest.mark.parametrize(("rows", "periods", "risk_free"), [(520, 52, 0), (61, 12, 0.002), (7, 252, 0.0001)])
def test_statistics_agree_with_empyrical(rows, periods, risk_free):
    returns = pd.DataFrame(0.002 + 0.02 * np.random.default_rng(rows).standard_t(4, (rows, 3)))
    returns.iloc[0] = -0.3  # A drawdown counts from the starting wealth.
    ours = performance(returns, periods, risk_free)
    for column, series in returns.items():
        theirs = {
            "total_return": empyrical.cum_returns_final(series),
            "return": empyrical.annual_return(series, annualization=periods),
            "volatility": empyrical.annual_volatility(series, annualization=periods),
            "sharpe": empyrical.sharpe_ratio(series, risk_free, annualization=periods),
            "sortino": empyrical.sortino_ratio(series, risk_free, annualization=periods),
            "cvar": -empyrical.conditional_value_at_risk(series),
            "max_drawdown": -empyrical.max_drawdown(series),
        }
        assert ours[column].to_dict() == pytest.approx(theirs, rel=1e-10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("returns", [[0.0] * 5, [0.01]])
def test_a_ratio_without_risk_is_blank(returns):
    figures = performance(pd.DataFrame({"run_0": returns}), 52, 0)["run_0"]
    assert figures[["sharpe", "sortino"]].isna().all()
    assert figures["max_drawdown"] == 0


def test_the_band_over_seeds():
    assert over_seeds(pd.DataFrame([range(101)])).iloc[0].to_dict() == {"median": 50, "p05": 5, "p95": 95}
