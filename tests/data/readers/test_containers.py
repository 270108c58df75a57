import bz2
import datetime as dt
import gzip
import io
import lzma
import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxport.data.market import read_market
from jaxport.data.readers.files import containers, delimited

TEXT = b"date,A,0700\n2020-01-01,10,20\n2020-01-02,11,25\n"


def zipped(**files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, data in files.items():
            packed.writestr(f"{name}.csv", data)
    return archive.getvalue()


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Version", 1.2])
    for title, last in (("Prices", 25), ("Other", 30)):
        sheet = book.create_sheet(title)
        rows = [[], [None, "Closing prices"], [], [None, "Date", "A", "0700"]]
        for row in (
            *rows,
            [None, dt.date(2020, 1, 1), 10, "20,0"],
            [None, dt.datetime(2020, 1, 2, 17), 11.0, last],
        ):
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def parquet():
    return pd.read_csv(io.BytesIO(TEXT), index_col=0, parse_dates=True).to_parquet()


PACKED = {
    "gzip": lambda: gzip.compress(TEXT),
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT),
    "zip": lambda: zipped(market=TEXT),
    "excel": workbook,
    "parquet": parquet,
}


@pytest.mark.parametrize("container", PACKED)
def test_containers_are_known_by_content_and_refused_when_cut_off(container, read, refusal):
    data = PACKED[container]()
    market = read(data)
    assert market.fingerprint() == read(TEXT).fingerprint()
    assert "cut" in refusal(read, data[: len(data) * 2 // 3])


def test_a_sheet_can_be_named(write, refusal):
    path = write(workbook(), "book.xlsx")
    assert any("'Prices'" in notice for notice in read_market(path).notices)
    assert read_market(f"{path}#Other").returns["0700"].iloc[0] == 0.5
    assert "Prices, Other" in refusal(read_market, f"{path}#Absent")


def test_files_of_one_ticker_are_joined_on_dates(write, tmp_path):
    first = "Date,Open,Close,Volume\n2020-01-01,1,10,5\n2020-01-02,1,11,5\n2020-01-03,1,22,5\n"
    second = "Fecha;Cierre\n03.01.2020;25,0\n01.01.2020;20,0\n"
    files = [write(first, "all/BRK.B.csv"), write(gzip.compress(second.encode()), "all/NA.csv.gz")]
    write("notes", "all/README.txt")
    write(b"\0", "all/._BRK.B.csv")
    for source in (files, tmp_path / "all", write(zipped(**{"BRK.B": first, "NA": second}), "all.zip")):
        market = read_market(source)
        assert market.assets == ("BRK.B", "NA")
        np.testing.assert_allclose(market.returns, [[0.1, 0], [1, 0.25]])
        assert market.quoted["NA"].tolist() == [False, True]
        assert str(tmp_path) not in market.source


def test_files_that_disagree_are_refused(write, refusal):
    message = refusal(read_market, write(TEXT), write(TEXT.replace(b"25", b"26"), "later.csv"))
    assert "later.csv" in message and "0700 at 2020-01-02" in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n\n", "empty"),
        (b"date,A,B\n", "no rows"),
        (b"date,A,B\n2020-01-01,,\n", "no values"),
        (bytes(range(256)) * 4, "binary"),
        (b"<!DOCTYPE html><p>Too many requests", "web page"),
        (TEXT + b"2020-01-03,1", "cut off"),
        (TEXT + b"2020-0", "cut off"),
        (TEXT + b'2020-01-03,12,"2', "cut off"),
        (TEXT.decode().encode("utf-16")[:-1], "cut off"),
    ],
)
def test_unusable_files(content, cause, read, refusal):
    message = refusal(read, content)
    assert "market.csv" in message and cause in message


def test_a_cut_inside_the_last_cell_is_flagged(read):
    content = "date,A\n" + "".join(f"2020-01-{day:02},10.{day:02}5\n" for day in range(1, 12))
    assert any("cut off" in notice for notice in read(content[:-4]).notices)
    assert not any("cut off" in notice for notice in read(content[:-1]).notices)


def test_missing_paths(tmp_path, refusal):
    assert "does not exist" in refusal(read_market, tmp_path / "absent.csv")
    assert "holds no" in refusal(read_market, tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress, lambda data: zipped(market=data)])
def test_the_size_limit_counts_after_decompression(pack, read, refusal, monkeypatch):
    monkeypatch.setattr(containers, "MAX_BYTES", 5000)
    assert "limit" in refusal(read, pack(TEXT + b"\n" * 5000))


def test_an_archive_too_large_to_hold_while_counting_is_read_again(read, monkeypatch):
    monkeypatch.setattr(containers, "_HELD_BYTES", 10)
    assert read(gzip.compress(TEXT)).fingerprint() == read(TEXT).fingerprint()


def test_a_pipe_is_held_whole_since_it_cannot_be_read_again(read, monkeypatch):
    monkeypatch.setattr(containers, "_HELD_BYTES", 10)
    outlet, inlet = os.pipe()
    os.write(inlet, TEXT)
    os.close(inlet)
    with open(outlet):
        assert read_market(f"/dev/fd/{outlet}").returns.equals(read(TEXT).returns)


def test_a_file_parsed_in_chunks_is_the_same(read, monkeypatch):
    content = TEXT + b"2020-01-03,$12.5,\n2020-01-06,13,26.5\nSource,a vendor\n"
    whole = read(content).fingerprint()
    monkeypatch.setattr(delimited, "_CELLS_PER_CHUNK", 6)
    assert read(content).fingerprint() == whole


def test_a_plain_file_loads_no_heavy_library(write):
    code = (
        f"import sys; from jaxport.data.market import read_market; read_market({str(write(TEXT))!r});"
        "heavy = {'jax', 'scipy', 'charset_normalizer', 'python_calamine', 'pyarrow.parquet'};"
        "print(*heavy & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""
