import numpy as np
import pandas as pd
import pytest

from jaxport.data.readers import csv_text
from jaxport.results import front_files


@pytest.mark.parametrize(("width", "slots"), [(1, 1), (4, 4), (30, 5)])
def test_sparse_lines_are_those_of_the_whole_table(width, slots, monkeypatch):
    monkeypatch.setattr(front_files, "ROWS_AT_ONCE", 64)
    random = np.random.default_rng(0)
    columns = np.argsort(random.random((200, width)), axis=1)[:, :slots]
    weights = random.choice([0, 0, 1e-4, 1e-7, 1, *random.random(20)], columns.shape)
    values = random.choice([0, -0.0, np.nan, np.inf, 1e22, *random.normal(size=20)], (200, 3))
    dense = np.zeros((200, width))
    np.put_along_axis(dense, columns, weights, axis=1)
    columns[weights == 0] = -1  # an empty slot may point anywhere
    header = ["=a", 'b,"c"', "d", *map(str, range(width))]
    text = front_files.csv_of(header, front_files.portfolio_lines(values, columns, weights, width))
    assert text == csv_text(pd.DataFrame(np.hstack([values, dense]), columns=header))
