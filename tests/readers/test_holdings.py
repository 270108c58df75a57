"""Every statement here is 20 AAPL at 200, 5 BRK.B at 400, 50 KO at 60 and 1,000 in cash."""

import csv
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxport.errors import InputError
from jaxport.readers import read_forecasts, read_groups, read_holdings, read_members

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
}
UNCOUNTED = {
    "weights": "asset,weight\nAAPL,0.4\nBRK.B,0.2\nKO,0.3\ncash,0.1\n",
    "the rest is cash": "AAPL,40%\nBRK.B,20%\nKO,30%\n",
    "percent": "Titre;Poids (%)\nAAPL;40\nBRK.B;20\nKO;30\nLiquidités;10\nTotal;100\n",
    "values": 'asset,value\nAAPL,"4,000"\nBRK.B,"2,000"\nKO,"3,000"\nCash,"1,000"\nTotal,"10,000"\n',
    "signs": "AAPL $4000\nBRK.B $2000\nKO $3000\nCash $1000\n",
    "across": "AAPL,BRK.B,KO,cash\n0.4,0.2,0.3,0.1\n",
}


def check(holdings, counted=True):
    assert holdings.weights.tolist() == pytest.approx([0.4, 0.2, 0.3, 0], abs=1e-15)
    assert holdings.cash == pytest.approx(0.1, abs=1e-15)
    assert holdings.outside.empty
    assert holdings.shares.tolist() == [20, 5, 50, 0] if counted else holdings.shares is None
    assert not [notice for notice in holdings.notices if "states a total" in notice]


@pytest.mark.parametrize("name", COUNTED | UNCOUNTED)
def test_layouts(name, write):
    check(read_holdings(write((COUNTED | UNCOUNTED)[name]), ASSETS, PRICES), name in COUNTED)


@pytest.mark.parametrize("name", COUNTED)
def test_layouts_in_a_workbook(name, tmp_path):
    book, text = openpyxl.Workbook(), COUNTED[name]
    for row in csv.reader(io.StringIO(text), delimiter=next(mark for mark in "\t;," if mark in text)):
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    book.create_sheet("Notes").append(["For information only"])
    book.save(tmp_path / "statement.xlsx")
    check(read_holdings(tmp_path / "statement.xlsx", ASSETS, PRICES))


def test_brokers_exports(shared):
    files = sorted((shared / "cases" / "holdings").iterdir())
    assert len(files) >= 6
    for file in files:
        check(read_holdings(file, ASSETS))
        holdings = read_holdings(file, ["AAPL", "BRK.B"])
        assert holdings.outside.to_dict() == {"KO": 0.3}
        assert "counts as sold: KO 30.0%" in holdings.notices[-1]


def test_python_objects_and_several_files(write):
    values = {"AAPL": 4000, "BRK.B": 2000, "KO": 3000, "cash": 1000}
    weights = pd.Series(values) / 10_000
    for source in (values, weights, weights.to_frame("weight"), weights.to_frame().T):
        check(read_holdings(source, ASSETS, PRICES), counted=False)
    shares = pd.Series({"AAPL": 20, "BRK.B": 5, "KO": 50, "cash": 1000}, name="shares")
    check(read_holdings(shares, ASSETS, PRICES))
    one, other = "asset,shares\nAAPL,20\nKO,20\n", "Symbol,Qty,Value\nKO,30,1800\nBRKB,5,2000\nCash,,1000\n"
    check(read_holdings([write(one, "a.csv"), write(other, "b.csv")], ASSETS, PRICES))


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


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from(HEADERS), max_size=4),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), max_size=5),
    st.sampled_from(",;"),
)
def test_any_table_is_read_or_refused(header, rows, separator):
    text = "\n".join(map(separator.join, [header, *rows]))
    days = pd.date_range("2020-01-01", periods=3)
    readers = ((read_holdings, PRICES), (read_groups, None), (read_forecasts, 52), (read_members, days))
    for reader, argument in readers:
        try:
            read = reader(io.StringIO(text), ASSETS, argument)
        except InputError as error:
            assert "\n" not in str(error)
            continue
        if reader is read_holdings:
            assert read.weights.sum() + read.cash + read.outside.sum() == pytest.approx(1)
            assert (read.weights >= 0).all()
