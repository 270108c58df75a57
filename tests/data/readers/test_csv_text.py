import csv
import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxport.data.market import read_market
from jaxport.data.readers import csv_text, refuse_name_clash
from tests.data.readers.own_csv import parse_csv_text

NAMES = st.one_of(st.sampled_from(["NA", "0700", "nan", "1e5"]), st.text("='+-@\t\r\n\",; aé1", min_size=1))
FLOATS = st.lists(st.floats(allow_infinity=False), min_size=2, max_size=2)


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(st.dictionaries(NAMES, FLOATS, min_size=1, max_size=4), NAMES)
def test_floats_and_text_read_back_exactly_and_no_cell_is_a_formula(columns, label):
    frame = pd.DataFrame({"run": [0, 0], "label": [label, "x"], **columns})
    text = csv_text(frame)
    pd.testing.assert_frame_equal(parse_csv_text(text, text_columns=["label"]), frame, check_exact=True)
    header, first, _ = csv.reader(io.StringIO(text, newline=""))
    assert not any(
        cell[0] in "\t\r" or cell.strip().startswith(tuple("=+-@")) for cell in [*header, first[1]]
    )


def test_the_written_form():
    frame = pd.DataFrame(
        {"=A": [0.0, 0.1], "B": [np.nan, -1e-20]}, pd.date_range("2020-01-01", periods=2, name="date")
    )
    assert csv_text(frame, index=True) == "date,'=A,B\n2020-01-01,0,\n2020-01-02,0.1,-1e-20\n"
    assert read_market(io.StringIO(csv_text(frame, index=True))).assets == ("=A", "B")


def test_a_table_of_many_blocks(monkeypatch):
    frame = pd.DataFrame({"run": range(7), "A": np.linspace(0, 1, 7)})
    whole = csv_text(frame)
    monkeypatch.setitem(csv_text.__globals__, "_CELLS_PER_BLOCK", 4)
    assert csv_text(frame) == whole


def test_a_name_clash_is_refused(refusal):
    refuse_name_clash(["A", "Mean"], ["mean"])
    assert "'mean'" in refusal(refuse_name_clash, ["A", "mean"], ["mean", "run"])
