"""A random market, written in a random dialect, reads back as the same numbers."""

import csv
import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

from jaxport.data.market import read_market
from jaxport.errors import InputError

NAMES = [
    "AAPL",
    "NA",
    "0700",
    "mean",
    "=1+1",
    "BRK.B",
    "Telefónica",
    "LOW",
    "DIA",
    "3M",
    "A, Inc",
    "7203",
    "null",
]
DATES = [
    *(
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d-%b-%y",
        "%b %d, %Y",
        "%d %B %Y",
    ),
    *("%Y-%m-%d 00:00:00+01:00", "%Y-%m-%dT16:00:00-05:00", "%m/%d/%Y 4:00 PM"),
]
WORDS = [
    ("Date", "Ticker", "Adj Close", "Open", "Volume"),
    ("DATE", "SYMBOL", "CLOSE", "OPEN", "VOLUME"),
    ("Fecha", "Símbolo", "Último", "Apertura", "Volumen"),
    ("Datum", "Aktie", "Schlusskurs", "Eröffnung", "Volumen"),
    ("date", "symbole", "clôture", "ouverture", "volume"),
]


def random_market(seed):
    pick, generator = random.Random(seed), np.random.default_rng(seed)
    dates = pd.date_range("2019-03-01", periods=pick.randint(25, 40), freq=pick.choice(["B", "W-FRI", "ME"]))
    names = pick.sample(NAMES, pick.randint(2, 5))
    returns = pd.DataFrame(generator.normal(0, 0.03, (len(dates), len(names))).round(6), dates, names)
    if pick.random() < 0.4:
        return "returns", returns, returns
    prices = ((1 + returns).cumprod() * generator.choice([3, 90, 1000, 2e6], len(names))).round(4)
    prices.iloc[: pick.choice([0, 3]), 0] = np.nan
    return "prices", prices, (prices / prices.shift() - 1).iloc[1:]


def number_speller(pick, kind):
    mark, group = pick.choice([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")])
    missing = pick.choice(["", "NA", "null", "#N/A", "-"])
    layout = pick.choice(["{}", "{}", "${}", "{} €"] if kind == "prices" else ["{}", "{}%", "{} %"])

    def spell(value):
        if np.isnan(value):
            return missing
        digits = f"{value * 100:,.4f}" if "%" in layout else f"{value:,.{4 if kind == 'prices' else 6}f}"
        return layout.format(digits.translate({ord(","): group, ord("."): mark}))

    return spell


def random_rows(pick, kind, values):
    spell, date_format = number_speller(pick, kind), pick.choice(DATES)
    date, ticker, close, opening, volume = pick.choice(WORDS)
    rows = [(day.strftime(date_format), row) for day, row in values.iterrows()][:: pick.choice([1, -1])]
    shape = pick.choice(["wide", "counted", "long"] + ["by field", "by ticker"] * (kind == "prices"))
    if shape == "wide":
        return [[pick.choice([date, ""]), *values], *([day, *map(spell, row)] for day, row in rows)]
    if shape == "counted":
        return [["", date, *values], *([n, day, *map(spell, row)] for n, (day, row) in enumerate(rows))]
    if shape == "long":
        body = [[day, name, spell(value)] for day, row in rows for name, value in row.items()]
        pick.shuffle(body)
        order = pick.sample(range(3), 3)
        return [
            [row[at] for at in order] for row in [[date, ticker, close if kind == "prices" else "ret"], *body]
        ]
    pairs = [(field, name) for field in (opening, close, volume) for name in values]
    if shape == "by ticker":
        pairs.sort(key=lambda pair: pair[1])
    headers = [["Price", *(field for field, _ in pairs)], ["Ticker", *(name for _, name in pairs)]]
    body = [
        [day, *(spell(row[name] if field == close else 7.0) for field, name in pairs)] for day, row in rows
    ]
    return [*headers[:: 1 if shape == "by field" else -1], [date] + [""] * len(pairs), *body]


def random_bytes(pick, rows):
    separator, line_end = pick.choice(",;\t"), pick.choice(["\n", "\r\n", "\r"])
    if pick.random() < 0.3:
        rows.insert(pick.randrange(1, len(rows)), [])
    if pick.random() < 0.3:
        rows = [
            ["Market history, as exported"],
            ["Rows", len(rows)],
            [],
            *rows,
            [],
            ["Source: a vendor, 2024"],
        ]
    if pick.random() < 0.3:
        width = max(map(len, rows)) + 2
        rows = [["", *row, *[""] * (width - len(row))] for row in rows]
    text = io.StringIO()
    if pick.random() < 0.2:
        text.write(f"sep={separator}{line_end}")
    quoting = pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(rows)
    data = text.getvalue().encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    if (packing := pick.random()) < 0.15:
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w") as packed:
            packed.writestr("inner.csv", data)
        return archive.getvalue()
    return gzip.compress(data) if packing < 0.3 else data


@pytest.mark.parametrize("seed", range(120))
def test_any_dialect_reads_back_the_same_numbers(seed, read):
    kind, values, expected = random_market(seed)
    pick = random.Random(f"dialect {seed}")
    market = read(random_bytes(pick, random_rows(pick, kind, values)))
    assert market.kind == kind
    assert sorted(market.assets) == sorted(expected.columns)
    assert list(market.returns.index) == list(expected.index)
    np.testing.assert_array_equal(market.returns[expected.columns], expected)


@pytest.mark.parametrize("seed", range(50))
def test_a_damaged_file_is_read_or_refused_in_one_line(seed, write):
    pick = random.Random(f"damage {seed}")
    kind, values, _ = random_market(seed)
    data = bytearray(random_bytes(pick, random_rows(pick, kind, values)))
    for _ in range(pick.randint(1, 4)):
        at = pick.randrange(len(data))
        data[at : at + pick.choice([0, 1, 20, 10**6])] = pick.choice(
            [b"", b'"', b",", b"\n", b"\xff", b"1e999"]
        )
        data = data or bytearray(b" ")
    try:
        returns = read_market(write(bytes(data))).returns
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert returns.index.is_unique and not np.isinf(returns.to_numpy()).any()
