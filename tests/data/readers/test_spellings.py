import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import read_market
from jaxport.data.readers.cells.numerals import parse_number, parse_plain_numbers


def dates_of(market):
    return market.returns.index.astype(str).tolist()


def dated(labels):
    return "date;A\n" + "".join(f"{label};{(-1) ** row * 0.01}\n" for row, label in enumerate(labels))


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("$1,234.50", "point", 1234.5),
        ("1.234,5 €", "comma", 1234.5),
        ("1\u202f234,5", "comma", 1234.5),
        ("CHF 1'234.5", "point", 1234.5),
        ("12,34,567.5", "point", 1234567.5),
        ("(1.1%)", "point", -0.011),
        ("\u22120,5", "comma", -0.5),
        ("0.5-", "point", -0.5),
        ("32,88M", "comma", 32.88e6),
        ("1.5E-03", "point", 0.0015),
        ("\uff11\uff12", "point", 12),
    ],
)
def test_numbers(text, decimal, value):
    assert parse_number(text, decimal) == value


@pytest.mark.parametrize("text", ["1,5", "1.2.3", "about 3", "(3", "12 34", "1_000"])
def test_what_is_not_a_number_is_not_forced_into_one(text):
    with pytest.raises(ValueError):
        parse_number(text, "point")


def test_the_column_path_equals_the_cell_path():
    cells = np.array(["-$1.234,5", "0,41%", np.nan, "17", "1.000.000"], dtype=object)
    np.testing.assert_array_equal(
        parse_plain_numbers(cells, "comma"), [parse_number(c, "comma") for c in cells]
    )


def test_thousands_or_decimals_is_asked(read, refusal):
    content = 'date,A\n2020-01-01,"1,250"\n2020-01-02,"1,500"\n2020-01-03,500\n'
    assert "--decimal" in refusal(read, content)
    assert read(content, decimal="point").returns["A"].iloc[1] == 500 / 1500 - 1
    assert read(content, decimal="comma").returns["A"].iloc[1] == 500 / 1.5 - 1


def test_a_single_column_with_decimal_commas(read):
    assert read("A\n0,01\n-0,02\n0,03\n").returns["A"].tolist() == [0.01, -0.02, 0.03]


def test_a_cell_with_the_other_decimal_mark_is_refused(read, refusal):
    message = refusal(read, "date;A\n2020-01-01;1,5\n2020-01-02;1,6\n2020-01-03;1.7\n")
    assert "line 4" in message and "'1.7'" in message


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["03/04/2020", "13/04/2020"], ["2020-04-03", "2020-04-13"]),
        (["03/04/2020", "03/14/2020"], ["2020-03-04", "2020-03-14"]),
        (["03.04.2020", "06.04.2020"], ["2020-04-03", "2020-04-06"]),
        (["31/12/99", "03/01/00"], ["1999-12-31", "2000-01-03"]),
        (["3 ene 2020", "4 de febrero de 2020"], ["2020-01-03", "2020-02-04"]),
        (["3. März 2020", "1er août 2020"], ["2020-03-03", "2020-08-01"]),
        (["Fri, Jan 3rd 2020", "2020-Jan-10"], ["2020-01-03", "2020-01-10"]),
        (["2020-01", "Feb 2020"], ["2020-01-31", "2020-02-29"]),
        (["202001", "202002"], ["2020-01-31", "2020-02-29"]),
        (["2020Q1", "2020Q2"], ["2020-03-31", "2020-06-30"]),
        (["2019", "2020"], ["2019-12-31", "2020-12-31"]),
        (["43831", "43832"], ["2020-01-01", "2020-01-02"]),
        (["1577975400", "1578061800"], ["2020-01-02", "2020-01-03"]),
        (["1577975400000", "1578061800000"], ["2020-01-02", "2020-01-03"]),
        (["2020-01-02T23:30:00-08:00", "2020-01-03 00:30 CET"], ["2020-01-02", "2020-01-03"]),
    ],
)
def test_dates(labels, expected, read):
    assert dates_of(read(dated(labels))) == expected


def test_day_and_month_are_asked_for_when_the_column_does_not_settle_them(read, refusal):
    content = dated(["03/04/2020", "04/04/2020", "05/04/2020"])
    assert "--day-first or --month-first" in refusal(read, content)
    assert dates_of(read(content, day_first=True))[0] == "2020-04-03"
    assert dates_of(read(content, day_first=False))[0] == "2020-03-04"


@pytest.mark.parametrize("layout", ["%d/%m/%Y", "%m/%d/%Y"])
def test_first_days_of_months_settle_themselves(layout, read):
    months = pd.date_range("2018-01-01", periods=30, freq="MS")
    assert dates_of(read(dated(months.strftime(layout)))) == months.astype(str).tolist()


@pytest.mark.parametrize(
    ("labels", "line"),
    [
        (["2020-01-01", "2020-02-30", "2020-03-01"], 3),
        (["2020-13-45", "2020-01-02", "2020-01-03"], 2),
        (["13/01/2020", "01/14/2020", "15/01/2020"], 3),
        (["2020-01-01", "soon", "2020-01-03"], 3),
        (["2020-01-01", "", "2020-01-03"], 3),
        (["20200101", "20200230", "20200301"], 3),
        (["3 tammikuuta 2020", "4 tammikuuta 2020"], 2),
    ],
)
def test_a_spoilt_date_is_refused_with_its_line(labels, line, read, refusal):
    assert f"line {line}:" in refusal(read, dated(labels))


def test_time_zones_align_on_the_local_trading_date():
    days = pd.bdate_range("2020-01-06", periods=10)
    york = pd.Series(np.arange(10.0, 20), days.tz_localize("America/New_York"), name="A")
    madrid = pd.Series(np.arange(20.0, 30), days.tz_localize("Europe/Madrid"), name="B")
    in_utc = pd.concat([york.tz_convert("UTC"), madrid.tz_convert("UTC")], axis=1, sort=True)
    for market in (read_market(york, madrid), read_market(in_utc)):
        assert list(market.returns.index) == list(days[1:])
        np.testing.assert_allclose(market.returns.iloc[0], [0.1, 0.05])
        assert market.quoted.all(axis=None)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp1252", "Fecha;Telefónica;Nestlé"),
        ("cp1251", "Дата;Газпром;Сбербанк"),
        ("cp932", "日付;トヨタ自動車;ソニーグループ"),
        ("utf-32", "date;Ørsted;株"),
    ],
)
def test_code_pages(encoding, header, read):
    market = read(f"{header}\n2020-01-01;1,5;2\n2020-01-02;3;2,5\n".encode(encoding))
    assert market.assets == tuple(header.split(";")[1:])


def test_a_guessed_code_page_is_told_and_can_be_overruled(read):
    content = "date,Łódź\n2020-01-01,1.5\n2020-01-02,3\n".encode("iso8859_2")
    assert any("--encoding" in notice for notice in read(content).notices)
    assert read(content, encoding="iso8859_2").assets == ("Łódź",)
