import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from jaxport import load, orders, read_market
from jaxport.cli.app import app

TARGET = {"AAPL": 0.6, "BRK.B": 0.4}
PRICES = {"AAPL": 200, "BRK-B": 400, "KO": 60}
HOLDINGS = "Symbol,Quantity,Price,Value\nAAPL,20,200,4000\nBRK/B,5,400,2000\nKO,50,60,3000\nCash,,,1000\n"
HISTORY = "date,AAPL,BRK.B,KO\n2024-01-03,190,390,58\n2024-01-04,195,400,59\n2024-01-05,200,,60\n"


def test_a_budget_is_new_cash_on_top_of_holdings(write):
    result = orders(TARGET, PRICES, holdings=write(HOLDINGS), budget="2,050")
    assert result.table["trade"].to_dict() == {"AAPL": 16, "BRK.B": 7, "KO": -50}
    assert result.table["weight"].tolist() == pytest.approx(np.array([7200, 4800, 0]) / 12_050)
    assert (result.cash, result.optimal, result.notices) == (50, True, ())
    assert result.distance == pytest.approx(100 / 12_050)


def test_lots_costs_and_the_smallest_trade():
    result = orders(TARGET, PRICES, budget=20_000, lot=10, cost="1%")
    assert result.table["shares"].tolist() == [50, 20]
    assert (result.costs, result.cash) == (180, 1820)
    held = {"AAPL": 29, "BRK.B": 10, "KO": 2, "cash": 80}
    for smallest in (500, "5%"):
        result = orders(TARGET, PRICES, holdings=held, min_trade=smallest)
        assert not result.table["trade"].any()
        assert "kept: KO" in result.notices[-1]


def test_a_target_may_hold_cash_and_odd_shares_are_sold_out():
    result = orders({"AAPL": 0.5, "Cash": 0.5}, PRICES, holdings={"KO": 66.75})
    assert result.table["trade"].to_dict() == {"AAPL": 10, "KO": -66.75}
    assert result.cash == 2005


def test_cash_is_not_the_stock_of_that_name():
    result = orders({"AAPL": 0.5, "cash": 0.5}, PRICES | {"CASH": 50}, holdings={"cash": 2000})
    assert (result.table["trade"].to_dict(), result.cash) == ({"AAPL": 5}, 1000)


def test_prices_in_any_form(write):
    history = pd.read_csv(io.StringIO(HISTORY), index_col=0, parse_dates=True)
    long = history.stack().dropna().rename_axis(["date", "ticker"]).rename("close")
    for source in (write(HISTORY), history, read_market(history), write(long.to_csv(), "long.csv")):
        result = orders(TARGET, source, budget=10_000)
        assert result.table["shares"].tolist() == [30, 10]
        assert result.date == pd.Timestamp("2024-01-05")
        assert "BRK.B (2024-01-04)" in result.notices[0]
    for source in (
        write("asset,price\nKO,\nBRKB,400\nAAPL,200\n"),
        write("AAPL;200,00 €\nBRK.B;400,00 €\n", "bare.csv"),
        write(HOLDINGS, "statement.csv"),
        io.StringIO("asset,price\nAAPL,200\nBRK.B,400\n"),
        pd.Series(PRICES),
        pd.Series(PRICES).to_frame("Close"),
        history.ffill().iloc[-1],
    ):
        assert orders(TARGET, source, budget=10_000).table["shares"].tolist() == [30, 10]


def test_a_holding_with_no_price_is_never_dropped(write, refusal):
    prices = {"AAPL": 200, "BRK.B": 400}
    result = orders(TARGET, prices, holdings=write(HOLDINGS))
    assert result.table.loc["KO", "trade"] == -50
    assert "no price for KO" in result.notices[0]
    assert "the holding KO" in refusal(orders, TARGET, prices, holdings={"KO": 50})


def test_values_become_shares_and_other_prices_are_told(write):
    result = orders(TARGET, PRICES, holdings=write("asset,value\nAAPL,4000\nKO,6000\n"))
    assert result.table["held"].to_dict() == {"AAPL": 20, "BRK.B": 0, "KO": 100}
    result = orders(TARGET, PRICES | {"AAPL": 50}, holdings=write(HOLDINGS))
    assert "AAPL 50 against 200" in result.notices[0]


def test_a_header_of_columns_that_no_table_has_is_told(write):
    given = {"holdings": write(HOLDINGS.replace("Quantity", "K2")), "columns": {"K2": "shares"}}
    assert not orders(TARGET, PRICES, **given).notices
    given["columns"]["Vaule"] = "value"
    assert "no effect on 'Vaule' (did you mean Value?)" in orders(TARGET, PRICES, **given).notices[-1]


def test_an_asset_that_gets_no_share_is_named():
    assert "BRK.B" in orders(TARGET, PRICES, budget=390).notices[0]


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"budget": 150}, "too small for one share of any asset (the cheapest, AAPL, takes 200.00)"),
        ({"lot": 100}, "a lot of 100"),
        ({"budget": 0}, "too small"),
        ({"budget": None}, "--budget AMOUNT"),
        ({"budget": -5}, "--budget"),
        ({"budget": "10%"}, "--budget"),
        ({"budget": float("nan")}, "--budget"),
        ({"budget": 1e30}, "too many"),
        ({"lot": 0}, "at least 1"),
        ({"cost": 2}, "cost"),
        ({"holdings": {"AAPL": 0.5, "KO": 0.5}}, "share counts or values"),
        ({"holdings": {"AAPL": -5, "KO": 50}}, "short position"),
        ({"prices": None}, "--prices"),
        ({"prices": {"AAPL": 200}}, "no current price for BRK.B"),
        ({"prices": {"AAPL": 200, "BRK.B": 0}}, "above zero"),
        ({"prices": {"AAPL": "$200", "BRK.B": "€400"}}, "mixes currencies"),
        ({"prices": pd.DataFrame({"AAPL": [0.01, -0.02], "BRK.B": [0.03, 0.01]})}, "returns"),
        ({"prices": pd.DataFrame({"AAPL": [9.0] * 9, "BRK.B": [5.0] + [None] * 8})}, "BRK.B"),
        ({"prices": pd.Series(TARGET, name="weight")}, "no column of prices"),
        ({"target": {"cash": 1}}, "only cash"),
        ({"target": {"AAPL": 0.6}}, "sum to 0.6"),
        ({"target": pd.DataFrame([TARGET, TARGET])}, "2 portfolios"),
    ],
)
def test_bad_input(changes, word, refusal):
    assert word in refusal(orders, **{"target": TARGET, "prices": PRICES, "budget": 10_000} | changes)


def test_saved_results_as_targets(request, refusal):
    kinds = set()
    for record in (request.config.rootpath / "tests" / "promises" / "saved").rglob("result.json"):
        saved = load(record.parent)
        kinds.add(saved.kind)
        if saved.kind != "optimize":
            assert "run optimize" in refusal(orders, record.parent, PRICES, budget=1e6)
            continue
        prices = pd.Series(100.0, saved.portfolio.index)
        for target in (saved, record.parent):
            result = orders(target, prices, budget=1e8)
            np.testing.assert_allclose(result.table["weight"], saved.portfolio[lambda w: w > 0], atol=1e-6)
        assert not result.broken_limits
        assert ("holdout" in " ".join(result.notices)) == bool(saved.settings["holdout"])
        assert "the portfolio holds" in orders(saved, prices, budget=100).broken_limits[0]
    assert kinds > {"optimize"}


def test_names_stay_text_in_a_notebook():
    page = orders({"<b>x": 1.0}, {"<b>x": 5}, budget=12)._repr_html_()
    assert "&lt;b&gt;x" in page and "<b>" not in page and "2.00" in page


@pytest.mark.slow
def test_the_command(write):
    target, prices = write("asset,weight\nAAPL,60%\nBRK.B,40%\n", "target.csv"), write(HISTORY, "prices.csv")
    words = ["orders", str(target), "--prices", str(prices), "--holdings", str(write(HOLDINGS))]
    shown = CliRunner().invoke(app, words).stdout
    assert "2024-01-05" in shown and "Cash left  0.00" in shown and "-50" in shown
    script = "import sys, jaxport.cli.app as a\ntry: a.main()\nfinally: assert 'jax' not in sys.modules"
    done = subprocess.run([sys.executable, "-c", script, *words, "--csv"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [
        "asset,price,held,trade,shares,weight",
        "AAPL,200.0,20,10,30,0.6",
        "BRK.B,400.0,5,5,10,0.4",
        "KO,60.0,50,-50,0,0",
    ]
    assert "Cash left: 0.00" in done.stderr
