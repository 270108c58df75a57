"""Every statement here is 20 AAPL at 200, 5 BRK.B at 400, 50 KO at 60 and 1,000 in cash."""

import csv
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from jaxport.cli.app import app
from jaxport.data.market import read_market
from jaxport.data.readers import (
    read_forecasts,
    read_groupings,
    read_holdings,
    read_members,
    read_positions,
    read_scores,
)
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.errors import InputError
from jaxport.workflows.holdings import inspect_holdings

ASSETS = ["AAPL", "BRK.B", "KO", "MSFT"]
PRICES = pd.Series([200.0, 400.0, 60.0, 370.0], ASSETS)
COUNTED = {
    "shares": "asset,shares\nAAPL,20\nBRK-B,5\nko,50\nCash,1000\n",
    "every column summed": "asset,shares,price,value\nAAPL,20,200,4000\nBRK.B,5,400,2000\nKO,50,60,3000\n"
    "Cash,,,1000\nTotal,75,660,10000\n",
    "a currency as cash": "ticker\tquantity\nAAPL\t20\nBRKB\t5\nKO\t50\nUSD\t1000\n",
    "price only": "Symbol,Qty,Last\nAAPL,20,200\nBRK/B,5,400\nKO,50,60\nSWVXX,1000,1.00\n",
    "spanish": """Cartera a 05/01/2024
Valor;Ticker;Títulos;Precio medio;Último;Valoración
Apple;AAPL;20;155,00;200,00;4.000,00 €
Berkshire;BRK B;5;350,00;400,00;2.000,00 €
Coca-Cola;KO;50;58,00;60,00;3.000,00 €
Efectivo;;;;;1.000,00 €
Total cartera;;;;;10.000,00 €
""",
    "unknown language": """Értékpapír;Kód;Darab;Árfolyam;Érték
Apple;AAPL;20;200,00;4 000,00
Berkshire;BRK.B;5;400,00;2 000,00
Coca-Cola;KO;50;60,00;3 000,00
Készpénz;;;;1 000,00
Összesen;;;;10 000,00
""",
    "unknown language, with what was paid": """Tunnus;Hankintahinta;Kurssi;Kpl;Hankinta-arvo;Markkina-arvo
AAPL;155,00;200,00;20;3100,00;4000,00
BRK.B;350,00;400,00;5;1750,00;2000,00
KO;58,00;60,00;50;2900,00;3000,00
Käteinen;;;;;1000,00
Yhteensä;;;;7750,00;10000,00
""",
    "accounts under their own headers": """Individual ...001
Symbol,Description,Quantity,Price,Market Value
AAPL,APPLE,20,$200.00,"$4,000.00"
KO,COCA-COLA,25,$60.00,"$1,500.00"
Cash & Cash Investments,--,--,--,$400.00
Account Total,--,--,--,"$5,900.00"

Roth IRA 2019
Symbol,Description,Quantity,Price,Market Value
KO,COCA-COLA,25,$60.00,"$1,500.00"
BRK/B,BERKSHIRE,5,$400.00,"$2,000.00"
Cash & Cash Investments,--,--,--,$600.00
Account Total,--,--,--,"$4,100.00"
""",
    "accounts that look like lots": """Account,Symbol,Shares,Price,Value
IRA,AAPL,10,200,2000
Joint,AAPL,5,200,1000
Joint,AAPL,5,200,1000
IRA,BRKB,5,400,2000
IRA,KO,50,60,3000
IRA,FDRXX,1000,1,1000
""",
    "only lots": """Symbol,Acquired,Quantity,Cost/Share,Price,Value
AAPL,01/15/2020,10,80,200,2000
AAPL,02/15/2021,5,130,200,1000
AAPL,03/15/2022,5,160,200,1000
BRK.B,01/15/2020,5,220,400,2000
KO,01/15/2020,50,55,60,3000
CASH,,,,,1000
""",
    "lots under their sum": """Symbol,Acquired,Quantity,Price,Value
AAPL,,20,200,4000
AAPL,01/15/2020,12,200,2400
AAPL,02/15/2021,8,200,1600
BRK.B,,5,400,2000
BRK.B,01/15/2020,5,400,2000
KO,Various,50,60,3000
,01/15/2020,30,60,1800
,02/15/2020,20,60,1200
Cash,,,,1000
""",
    "dates in place of names": """Account Summary
Account,Net Account Value,Total Gain $,Cash Purchasing Power
Brokerage -1234,10000.00,1250.00,1000.00

Symbol,Last Price $,Change $,Quantity,Price Paid $,Value $
AAPL,200.00,1.10,20,155.00,4000.00
  01/15/2020,200.00,1.10,12,150.00,2400.00
  02/15/2021,200.00,1.10,8,162.50,1600.00
BRK.B,400.00,-0.80,5,350.00,2000.00
KO,60.00,0.05,50,58.00,3000.00
CASH,,,,,1000.00
TOTAL,,,,7750.00,10000.00
Generated at Jan 5 2024 04:10 PM ET
""",
    "subtotals": """Symbol,Name,Quantity,Price,Value
Equities,,,,
AAPL,Apple,12,200,2400
AAPL,Apple,8,200,1600
AAPL Total,,20,200,4000
BRK.B,Berkshire,5,400,2000
KO,Coca-Cola,50,60,3000
Total Equities,,75,,9000
Cash and equivalents,,,,
,Bank deposit sweep,,,1000
Total Cash,,,,1000
,,,,10000
""",
    "cash above the table": """Depot;12345
Kontostand;1.000,00 EUR

Stück;Bezeichnung;Ticker;Einstandskurs;Aktueller Kurs;Wert in EUR
20;Apple;AAPL;155,00;200,00;4.000,00
5;Berkshire;BRK.B;350,00;400,00;2.000,00
50;Coca-Cola;KO;58,00;60,00;3.000,00

Datum;Art;Ticker;Stück;Kurs;Betrag
02.01.2024;Kauf;MSFT;3;370,00;1.110,00
03.01.2024;Verkauf;MSFT;3;371,00;1.113,00
""",
    "a table for each class": """Stocks
Symbol,Quantity,Price,Value
AAPL,20,200,4000
KO,50,60,3000

Funds
Fund,Units,NAV,Market Value,Yield
BRK.B,5,400,2000,0%
VMFXX,1000,1,1000,5%
""",
    "the same assets in a table of gains": """Symbol,Quantity,Price,Value
AAPL,20,200,4000
BRK.B,5,400,2000
KO,50,60,3000
Cash,,,1000

Symbol,Date Acquired,Quantity,Cost Basis,Value
AAPL,2020-01-15,12,1800,2400
AAPL,2021-02-15,8,1300,1600
""",
    "pending activity": """Symbol,Description,Quantity,Last Price,Current Value,Type
FCASH**,HELD IN FCASH,,,$1200.00,Cash
AAPL,APPLE,20,$200.00,$4000.00,Cash
BRKB,BERKSHIRE,5,$400.00,$2000.00,Margin
KO,COCA COLA,50,$60.00,$3000.00,Cash
Pending Activity,,,,-$200.00,
""",
    "short-term lots": """Symbol,Quantity,Price,Value,Term
AAPL,20,200,4000,Short
BRK.B,5,400,2000,Long
KO,50,60,3000,Short
Cash,,,1000,
""",
    "converted values": """Product,Symbol,Amount,Closing,Local value,,Value in EUR
CASH & CASH FUND (EUR),,,,EUR,1000.00,1000.00
APPLE,AAPL,20,220.00,USD,4400.00,4000.00
BERKSHIRE,BRK.B,5,440.00,USD,2200.00,2000.00
COCA-COLA,KO,50,66.00,USD,3300.00,3000.00
""",
    "cash on its own line of a statement": """Cash Report,Header,Currency Summary,Currency,Total,Securities
Cash Report,Data,Starting Cash,Base Currency Summary,900,900
Cash Report,Data,Ending Cash,Base Currency Summary,1000,1000
Cash Report,Data,Ending Cash,USD,1000,1000
Performance,Header,Symbol,Prior Quantity,Current Quantity,Prior Price,Current Price
Performance,Data,AAPL,12,20,199,200
Performance,Data,MSFT,3,0,370,371
Open Positions,Header,Currency,Symbol,Quantity,Close Price,Value
Open Positions,Data,USD,AAPL,20,200,4000
Open Positions,Data,USD,BRK B,5,400,2000
Open Positions,Data,USD,KO,50,60,3000
Open Positions,Total,USD,,,,9000
Trades,Header,Symbol,Date/Time,Quantity,T. Price,Proceeds
Trades,Data,AAPL,"2024-01-02, 10:00:00",8,162.5,-1300
""",
    "words inside longer headers": """Fund Ticker,HoldingTicker,Book Value,Avail Units,Value Chg,Mkt Value $
MSFT,AAPL,3100,20,22,4000
MSFT,BRK.B UN,1750,5,-4,2000
MSFT,KO US Equity,2900,50,2,3000
MSFT,Cash&Other,,,,1000
""",
    "tickers in brackets": """Your Investments,Total Value,Last Price,Quantity
EXAMPLE PLAN,
Apple (AAPL),$4000.00,$200.00,20
Berkshire (BRK.B),$2000.00,$400.00,5
Coca-Cola (KO),$3000.00,$60.00,50
Money Market (TIMXX),$1000.00,$1.00,1000
All Investments,$10000.00, ,
""",
    "options": """Symbol,Underlying Symbol,Type,Quantity,Mark,Net Liq
AAPL,AAPL,Stock,20,200,4000
AAPL  240621C00250000,AAPL,,3,1,300
BRK.B,BRK.B,Stock,5,400,2000
KO,KO,Stock,50,60,3000
KO,KO,Equity Option,-1,2,-200
Cash,,,,,1000
Total,,,,,10100
""",
    "tickers as headings": """Instrument,Qty,Days,Trade Price,Mark,Net Liq
AAPL,+20,,155,200,$4000.00
APPLE INC COM,+20,,155,200,$4000.00
BRK/B,+5,,350,400,$2000.00
KO,,,,,$2800.00
COCA COLA CO COM,+50,,58,60,$3000.00
100 16 OCT 26 65 CALL,-1,17,2.05,2.00,($200.00)

Cash & Sweep Vehicle,$1000.00
OVERALL P/L YTD,$55.00
""",
    "pence beside pounds, and cash that the total shows": """Client Number:,1234
Total cash:,600.00
Total value:,10000.00

Code,Stock,Units held,Price,Value (£),Cost (£)
AAPL,Apple,20,20000p,4000.00,3100
BRK.B,Berkshire,5,40000p,2000.00,1750
KO,Coca-Cola,50,6000p,3000.00,2900
LIQ,Sterling Liquidity,400,1,400.00,400
,Totals,,,9400.00,8150
,GBP,,,400.00,400
,USD,,,9000.00,7750
""",
    "values that are converted already": """Symbol,Currency,Quantity,Price,Value
AAPL,USD,20,220,4000
BRK.B,USD,5,440,2000
KO,EUR,50,60,3000
Cash,EUR,,,1000
""",
    "rates of exchange": """CurrencyPrimary,FXRateToBase,Symbol,Quantity,MarkPrice,PositionValue
USD,1,AAPL,20,200,4000
EUR,1.25,BRK B,5,320,1600
USD,1,KO,50,60,3000
USD,1,Cash,,,1000
""",
    "sums as headings": """Name,Ticker,Quantity,Price,Value
Large,,,,6000
Apple,AAPL,20,200,4000
Berkshire,BRK.B,5,400,2000
Defensive,,,,3000
Coca-Cola,KO,50,60,3000
Cash,,,,1000

Name,Value
Shares of any kind,9000
""",
    "purchases at today's price": """Symbol,Current Price,Trade Date,Purchase Price,Quantity,Commission
AAPL,200,20190314,150,12,0
AAPL,200,20200722,160,8,0
BRK.B,400,20210119,350,5,0
KO,60,20210119,58,50,0
MSFT,370,,,,
$$CASH,1,,,1000,
""",
    "cash by currency": """Asset Category,Symbol,Quantity,Close Price,Value,% of funds
Stocks,AAPL,20,200,4000,40%
Stocks,BRK B,5,400,2000,20%
Stocks,KO,50,60,3000,30%
Forex,EUR,800,1.25,1000,10%
Stocks,GONE,1,0,0,<0.01%
""",
    "cash in a table of its own": """Symbol,Shares,Market Value
AAPL,20,4000
BRK.B,5,2000
KO,50,3000

Description,Market Value
Cash Balance,100
Bank Deposit Sweep,900
Total Cash,1000
""",
    "several words for value": """Valor;Symbol;Anzahl;Kurs;Beleihungswert;Zeitwert
908440;AAPL;20;200;2800;4000
10926529;BRK.B;5;400;1400;2000
919390;KO;50;60;2100;3000
;Guthaben;;;;1000
""",
    "Japanese": """評価額合計,評価損益合計
10000,+1250

銘柄コード,銘柄名称,保有株数,取得単価,現在値,取得金額,評価額
AAPL,アップル,20株,155,200,3100,4000
BRK.B,バークシャー,5株,350,400,1750,2000
KO,コカ・コーラ,50株,58,60,2900,3000
,預り金,,,,,1000
""",
}
UNCOUNTED = {
    "weights": "asset,weight\nAAPL,0.4\nBRK.B,0.2\nKO,0.3\ncash,0.1\n",
    "the rest is cash": "AAPL,40%\nBRK.B,20%\nKO,30%\n",
    "percent": "Titre;Poids (%)\nAAPL;40\nBRK.B;20\nKO;30\nLiquidités;10\nTotal;100\n",
    "values": 'asset,value\nAAPL,"4,000"\nBRK.B,"2,000"\nKO,"3,000"\nCash,"1,000"\nTotal,"10,000"\n',
    "signs": "AAPL $4000\nBRK.B $2000\nKO $3000\nCash $1000\n",
    "names kept as text": 'asset,value\n="AAPL",4000\n="BRK.B",2000\n="KO",3000\nCash,1000\n',
    "across": "AAPL,BRK.B,KO,cash\n0.4,0.2,0.3,0.1\n",
}


def check(source, prices=PRICES, counted=True):
    holdings = read_holdings(source, ASSETS, prices)
    shares = read_positions(source, ASSETS, prices).table["shares"]
    assert holdings.weights.tolist() == pytest.approx([0.4, 0.2, 0.3, 0], abs=1e-15)
    assert holdings.cash == pytest.approx(0.1, abs=1e-15)
    assert holdings.outside.empty
    assert (
        shares.to_dict() == dict(zip(ASSETS[:3], [20, 5, 50], strict=True))
        if counted
        else shares.isna().all()
    )
    assert not [notice for notice in holdings.notices if "states a total" in notice]


@pytest.mark.parametrize("name", COUNTED | UNCOUNTED)
def test_layouts(name, write):
    check(write((COUNTED | UNCOUNTED)[name]), counted=name in COUNTED)


@pytest.mark.parametrize("name", COUNTED)
def test_layouts_in_a_workbook(name, tmp_path):
    book, text = openpyxl.Workbook(), COUNTED[name]
    for row in csv.reader(io.StringIO(text), delimiter=next(mark for mark in "\t;," if mark in text)):
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    book.create_sheet("Notes").append(["For information only"])
    book.save(tmp_path / "statement.xlsx")
    check(tmp_path / "statement.xlsx")


def test_brokers_exports(shared):
    files = sorted((shared / "cases" / "holdings").iterdir())
    assert len(files) >= 6
    for file in files:
        check(file, prices=None)
        holdings = read_holdings(file, ["AAPL", "BRK.B"])
        assert holdings.outside.to_dict() == {"KO": 0.3}
        assert "counts as sold: KO 30.0%" in holdings.notices[-1]


def test_python_objects_and_several_files(write):
    values = {"AAPL": 4000, "BRK.B": 2000, "KO": 3000, "cash": 1000}
    weights = pd.Series(values) / 10_000
    for source in (values, weights, weights.to_frame("weight"), weights.to_frame().T):
        check(source, counted=False)
    shares = pd.Series({"AAPL": 20, "BRK.B": 5, "KO": 50, "cash": 1000}, name="shares")
    check(shares)
    one, other = "asset,shares\nAAPL,20\nKO,20\n", "Symbol,Qty,Value\nKO,30,1800\nBRKB,5,2000\nCash,,1000\n"
    check([write(one, "a.csv"), write(other, "b.csv")])


def test_weights_are_kept_to_the_last_digit():
    weights = pd.Series([0.1, 0.7, 0.2 / 3, 0.4 / 3], ASSETS)
    assert read_holdings(weights, ASSETS).weights.tolist() == weights.tolist()


def test_what_only_sounds_like_cash_or_a_total_is_a_position(write):
    text = """Symbol,Description,Quantity,Price,Value,Type
AAPL,Apple,5,200,1000,Cash
VTI,Total Stock Market,4,250,1000,Cash
COWZ,Pacer US Cash Cows,40,50,2000,Cash
PENY,Penny Inc,1000,1,1000,Equity
,Treasury note 4% 2030,1000,100,1000,Cash
TOTAL,TotalEnergies,20,50,1000,Cash
CASH,Pathward,20,50,1000,Cash
NA,National Bank,20,100,2000,Cash
"""
    holdings = read_holdings(write(text), ASSETS)
    assert holdings.cash == 0
    assert holdings.weights["AAPL"] == 0.1
    assert holdings.outside.tolist() == [0.1, 0.2, 0.1, 0.1, 0.1, 0.1, 0.2]
    funds = "name,value\nAAPL,100\nTotal Bond,300\nTotal World Stock Fund,600\n"
    assert read_holdings(write(funds), ASSETS).outside.tolist() == [0.3, 0.6]


def test_a_stock_called_cash_does_not_make_types_the_names(write):
    text = "Symbol,Quantity,Value,Type\nAAPL,5,1000,Cash\nXYZ,5,2000,Cash\nMONXX**,,1000,Cash\n"
    holdings = read_holdings(write(text), ["AAPL", "CASH"])
    assert (holdings.weights.tolist(), holdings.cash) == ([0.25, 0], 0.25)


def test_no_table_vanishes(write):
    text = """Symbol,Shares,Price,Value
AAPL,20,200,4000
12345E678,10,100,1000

MemoryPlan Name,Fund Name,Shares,Price,Total Value
401(K),Bond Index Fund,500,10,5000

Symbol,Realized Gain,Value
AAPL,70,800

Trade Date,Symbol,Shares,Price
2024-01-02,AAPL,8,162.5
"""
    positions = read_positions(write(text), ASSETS)
    assert positions.table["value"].to_dict() == {"AAPL": 4000, "12345E678": 1000, "Bond Index Fund": 5000}
    assert positions.skipped["kind"].tolist() == ["unknown", "transaction"]
    assert "AAPL (line 9)" in positions.notices[0]


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ("Symbol,Qty,Value\nAAPL,20,4000\nKO,50,3000\nAAPL,20,4000\nKO,50,3000\nTotal,,7000\n", "14,000.00"),
        ("Total value,4000\n\nSymbol,Qty,Value\nAAPL,20,4000\nKO,50,3000\n", "4,000.00"),
        ("Symbol,Qty,Value\nAAPL.O,20,4000\nXYZ,50,3000\n", "'AAPL.O' (did you mean AAPL?)"),
    ],
)
def test_a_guess_that_fails_its_check_is_refused_until_it_is_confirmed(content, word, write, refusal):
    message = refusal(read_holdings, write(content), ASSETS)
    assert word in message and message.endswith("--columns 'Symbol=asset,Qty=shares,Value=value'")
    confirmed = read_holdings(write(content), ASSETS, None, Dialect(columns={"Symbol": "asset"}))
    plain = read_holdings(write(content.replace("Symbol,Qty,Value", "asset,shares,value")), ASSETS)
    assert confirmed.notices == plain.notices
    assert "states a total" in plain.notices[0] or "count as sold" in plain.notices[0]


def test_columns_beat_every_guess(write, refusal):
    file = write(
        "Symbol,Wp,Quantity,K2,,Trade Date\nKO,AAPL,3,20,4000,2024-01-02\nMSFT,KO,7,50,3000,2024-01-02\n"
    )
    read = inspect_holdings(file, columns="wp=asset,K2=shares,column 5=value")
    assert read.table["shares"].to_dict() == {"AAPL": 20, "KO": 50} and read.total == 7000
    assert inspect_holdings(file, columns=read.columns).table.equals(read.table)
    told = refusal(inspect_holdings, write("Wp,K1,K2\nAAPL,3,20\nKO,7,50\n"))
    assert "Wp, K1, K2" in told and "'Wp=asset,HEADER=shares'" in told
    assert "unknown meaning 'sharez'" in refusal(inspect_holdings, file, columns="K2=sharez")


def test_a_header_of_columns_that_no_table_has_is_told(write):
    prices = write("Tag,AAPL,KO\n2024-01-03,190,58\n2024-01-04,195,59\n2024-01-05,200,60\n", "prices.csv")
    file, other = write("Wp,Anzahl\nAAPL,20\nKO,50\n"), write("asset,value\nAAPL,20\n", "other.csv")
    assert not inspect_holdings(file, prices, columns="tag=date,WP=asset,Anzahl=value").notices
    (notice,) = inspect_holdings(file, columns="Wp=asset,Anzal=shares,KO=name").notices
    assert "'Anzal' (did you mean Anzahl?), 'KO':" in notice and "Wp" not in notice
    market = read_market(prices)
    assert not inspect_holdings(file, market, columns="Wp=asset,Anzahl=value").notices
    assert "'Wp'" in inspect_holdings(other, market, columns="Wp=asset").notices[-1]


def test_inspect_shows_what_was_read_with_or_without_a_market(write):
    holdings = str(write(COUNTED["dates in place of names"], "holdings.csv"))
    shown = CliRunner().invoke(app, ["inspect", "--holdings", holdings]).stdout
    assert "Cash       1,000.00" in shown and "Total      10,000.00" in shown
    assert "Quantity=shares" in shown and shown.count(" lot") == 2
    market = write("date,AAPL,KO\n2024-01-03,190,58\n2024-01-04,195,59\n2024-01-05,200,60\n")
    words = ["inspect", str(market), "--holdings", str(write("asset,shares\nAAPL,20\nko,50\n", "own.csv"))]
    assert "Total      7,000.00" in CliRunner().invoke(app, words).stdout


@pytest.mark.parametrize("code", ["USD", "SGD", "KRW", "MYR", "ZAR"])
def test_values_may_carry_the_code_of_any_known_currency(code, write):
    positions = inspect_holdings(write(f"Symbol,Qty,Value\nAAPL,20,4000 {code}\nCash,,{code} 500\n"))
    assert (positions.cash, positions.total, positions.currency) == (500, 4500, code)


def test_the_columns_that_a_refusal_offers_can_be_given(write, refusal):
    file = write("Trade Date,Symbol,K1\n2024-01-02,AAPL,5\n")
    offered = refusal(inspect_holdings, file).split("'")[1]
    assert inspect_holdings(file, columns=offered).table["shares"].to_dict() == {"AAPL": 5}


def test_a_total_that_the_rows_miss_is_told(write):
    notices = read_holdings(write("asset,value\nAAPL,100\nKO,200\nTotal,450\n"), ASSETS).notices
    assert "450.00" in notices[0] and "300.00" in notices[0]


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ("asset,shares\nAAPL,20\nKO,-5\n", "line 3: KO is a short position"),
        ("asset,shares,value\nAAPL,20,4000\nKO,-5,300\n", "short position"),
        ("asset,side,value\nAAPL,Long,4000\nKO,Short,300\n", "short position"),
        ("asset,value\nAAPL,$4000\nKO,($300)\n", "short position"),
        ("asset,value\nAAPL,4000\nCash,-300\n", "loan"),
        ("asset,value,currency\nAAPL,4000,USD\nKO,300,EUR\n", "mixes currencies (EUR, USD)"),
        ("asset,shares,currency\nAAPL,4,USD\nKO,3,EUR\n", "mixes currencies"),
        ("asset,value\nAAPL,$4000\nKO,£300\n", "mixes currencies"),
        ("asset,value\nAAPL,$4000\nEUR,300\n", "mixes currencies"),
        ("asset,value\nAAPL,$4000\nEUR Cash,300\n", "mixes currencies"),
        ("asset,shares\nAAPL,20\nXYZ,5\n", "XYZ"),
        ("asset,shares\nAAPL,20\nXYZ,some\nKO,5\n", "'some'"),
        ("asset,shares\nAAPL,20\nKO,\n", "KO has no amount"),
        ("asset,value\nAAPL,20\n,5\nKO,7\n", "no asset"),
        ("AAPL,20\nKO,5\n", "share counts or values"),
        ("AAPL,0.6\nKO,0.6\n", "120.00%"),
        ("asset,weight\nAAPL,0.8\nKO,0.5\n", "130.00%"),
        ("Trade Date,Symbol,Quantity,Price\n2024-01-02,AAPL,5,200\n", "transactions"),
        ("date,asset,side,shares\n2024-01-02,AAPL,buy,5\n2024-01-03,AAPL,sell,2\n", "transactions"),
        (
            "date,asset,shares\n2024-01-02,AAPL,5\n2024-01-02,KO,5\n2024-02-02,AAPL,5\n2024-02-02,KO,5\n",
            "dates",
        ),
        ("asset,value\nAAPL,0\n", "holds nothing"),
        ("asset,value\n", "no positions"),
    ],
)
def test_bad_holdings(content, word, write, refusal):
    assert word in refusal(read_holdings, write(content), ASSETS, PRICES)


def test_a_name_that_fits_two_assets_is_refused(refusal):
    assert "BRK.B or BRKB" in refusal(read_holdings, {"BRK/B": 1.0}, ["BRK.B", "BRKB"])


CELLS = [
    "AAPL",
    "KO",
    "cash",
    "Total",
    "",
    "20",
    "0.5",
    "-1",
    "1,5",
    "8%/y",
    "2020-01-02",
    "$3",
    "EUR",
    "inf",
    '"',
]
HEADERS = ["asset", "shares", "value", "price", "weight", "from", "to", "mean", "sector", "x", ""]
DAYS = pd.date_range("2020-01-01", periods=3)


def weights_held(file):
    holdings = read_holdings(file, ASSETS, PRICES)
    assert holdings.weights.sum() + holdings.cash + holdings.outside.sum() == pytest.approx(1)
    assert (holdings.weights >= 0).all()
    return holdings.weights[holdings.weights > 0].to_dict()


def first_grouping(file):
    return next(iter(read_groupings(file, ASSETS)[0].values()))


def first_score(file):
    return read_scores(file, ASSETS)[0].iloc[:, 0].dropna().to_dict()


def forecasts(file):
    return read_forecasts(file, ASSETS, 52)[0]


def days_as_member(file):
    days = read_members(file, ASSETS, DAYS)[0].sum()
    return days[days > 0].to_dict()


# For each reader, a sound table and what it says of each asset.
SOUND_TABLES = {
    weights_held: ("asset,shares\nAAPL,25\nBRK.B,5\nKO,50", {"AAPL": 0.5, "BRK.B": 0.2, "KO": 0.3}),
    first_grouping: (
        "asset,sector\nAAPL,Tech\nBRK.B,Banks\nKO,Food",
        {"AAPL": "Tech", "BRK.B": "Banks", "KO": "Food"},
    ),
    first_score: ("asset,esg\nAAPL,71\nBRK.B,40\nKO,55", {"AAPL": 71, "BRK.B": 40, "KO": 55}),
    forecasts: ("asset,mean\nAAPL,0.3%\nBRK.B,0.2%\nKO,0.1%", {"AAPL": 0.003, "BRK.B": 0.002, "KO": 0.001}),
    days_as_member: (
        "asset,from,to\nAAPL,2020-01-01,2020-01-03\nBRK.B,2020-01-02,2020-01-03\nKO,2020-01-01,2020-01-01",
        {"AAPL": 3, "BRK.B": 2, "KO": 1},
    ),
}
ANY_ROWS = st.tuples(
    st.lists(st.sampled_from(HEADERS), max_size=4),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), max_size=5),
).map(lambda table: [table[0], *table[1]])


def read_or_none(reader, rows, separator):
    """Return what the reader finds for each asset, or None if it refuses the rows in one line."""
    text = "\n".join(map(separator.join, rows))
    try:
        found = reader(io.StringIO(text))
    except InputError as error:
        assert "\n" not in str(error)
        return None
    assert found.keys() <= set(ASSETS)
    return found


@pytest.mark.parametrize("reader", SOUND_TABLES)
def test_any_table_is_read_or_refused(reader):
    text, expected = SOUND_TABLES[reader]
    header, *sound = (line.split(",") for line in text.splitlines())
    outcomes = []

    @settings(max_examples=60, derandomize=True, deadline=None, database=None)
    @given(ANY_ROWS, st.permutations(sound), st.sampled_from(",;"))
    def check(any_rows, shuffled, separator):
        assert read_or_none(reader, [header, *shuffled], separator) == pytest.approx(expected)
        for rows in (any_rows, [header, *shuffled, *any_rows[1:]]):
            found = read_or_none(reader, rows, separator)
            assert all(any(name in row for row in rows) for name in found or ())
            outcomes.append(found)

    check()
    assert sum(map(bool, outcomes)) >= 10 and outcomes.count(None) >= 10


@pytest.mark.parametrize("reader", SOUND_TABLES)
def test_a_spoilt_cell_is_refused_or_leaves_the_other_rows_right(reader):
    text, expected = SOUND_TABLES[reader]
    header, first, middle, last = (line.split(",") for line in text.splitlines())
    outcomes = [read_or_none(reader, [header, first, [*middle[:-1], cell], last], ";") for cell in CELLS]
    read = [found for found in outcomes if found is not None]
    assert len(read) >= 2
    for found in read:
        if reader is weights_held:  # one position changes every weight, but not their ratios
            assert found["AAPL"] / found["KO"] == pytest.approx(expected["AAPL"] / expected["KO"])
        else:
            assert (found["AAPL"], found["KO"]) == (expected["AAPL"], expected["KO"])


LAYOUTS = [  # separator, the words for cash and total, and the headers of name, date, shares, price and value
    (",", "Cash", "Total", ["Symbol", "Acquired", "Quantity", "Last Price", "Market Value"]),
    (",", "Cash & Equivalents", "Account Total", ["StockTicker", "Opened", "Shares Held", "Mark", "Value $"]),
    (";", "Guthaben", "Summe", ["Wertpapier", "Kaufdatum", "Stück", "Akt. Kurs", "Wert in EUR"]),
    ("\t", "Készpénz", "Összesen", ["Kód", "Nap", "Darab", "Árfolyam", "Érték"]),
]
EXTRA_TABLES = [
    [["Trade Date", "Symbol", "Action", "Quantity", "Price"], ["2024-01-02", "MSFT", "Buy", 3, 370]],
    [["Asset Class", "Market Value", "Weight"], ["Equity", 9000, "90%"]],
    [["Client number", 12345]],
]
LOTS = st.lists(st.integers(1, 99), min_size=1, max_size=3)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.dictionaries(st.sampled_from(ASSETS), LOTS, min_size=2), min_size=1, max_size=2),
    st.sampled_from(LAYOUTS),
    st.sampled_from(["sums", "lots", "sums above lots", "sums below lots", "sums above dates", "subtotals"]),
    st.permutations(range(5)),
    st.lists(st.tuples(st.sampled_from(EXTRA_TABLES), st.booleans()), max_size=2),
    st.booleans(),
)
def test_an_account_reads_back_the_same_or_is_refused(accounts, layout, style, order, extras, has_total):
    separator, cash, total, header = layout
    tables, shares = [], pd.Series(0, ASSETS)
    for account in accounts:
        rows = [header]
        for name, lots in account.items():
            price, day = PRICES[name], "2020-01-15"
            whole = [[name, "", sum(lots), price, sum(lots) * price]]
            parts = [[name, day, lot, price, lot * price] for lot in lots]
            rows += {
                "sums": whole,
                "lots": parts,
                "sums above lots": whole + parts,
                "sums below lots": parts + whole,
                "sums above dates": whole + [[day, "", *part[2:]] for part in parts],
                "subtotals": [*parts, [f"{name} Total", *whole[0][1:]]],
            }[style]
            shares[name] += sum(lots)
        worth = sum(sum(lots) * PRICES[name] for name, lots in account.items())
        rows += [[cash, "", "", "", 123], *[[total, "", "", "", worth + 123]] * has_total]
        tables.append([[row[at] for at in order] for row in rows])
    for table, is_above in extras:
        tables.insert(0 if is_above else len(tables), table)
    text = "\n\n".join("\n".join(separator.join(map(str, row)) for row in table) for table in tables)
    try:
        positions = read_positions(io.StringIO(text), ASSETS, PRICES)
    except InputError:
        assert cash == "Készpénz"  # only a language that it does not know may stop it
        return
    assert positions.table["shares"].to_dict() == shares[shares > 0].to_dict()
    assert (positions.cash, positions.total) == (123 * len(accounts), shares @ PRICES + 123 * len(accounts))
