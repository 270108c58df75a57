"""Read a source into a panel, step by step."""

import contextlib
import dataclasses
import re
from typing import Any

import numpy as np

from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.table import Table, cell_text
from jaxport.data.readers.cells.vocabulary import PRICE_FIELDS, field_of, fold, means
from jaxport.data.readers.files.sources import label_of, tables_of
from jaxport.data.readers.panels.columns_option import apply_columns_option
from jaxport.data.readers.panels.crsp_compustat import adjust_prices, decode_conventions, name_securities
from jaxport.data.readers.panels.fields import CLOSES, WantedField
from jaxport.data.readers.panels.panel import Panel, join
from jaxport.data.readers.panels.prices_or_returns import has_total_returns, moves_like_prices
from jaxport.data.readers.panels.reshaping import select_stacked_field, split_by_date_column, with_dates_down
from jaxport.data.readers.panels.row_labels import find_row_labels
from jaxport.data.readers.panels.wide_and_long import LastCells, wide_or_long
from jaxport.errors import InputError
from jaxport.wording import counted

_MISSING_CODES = (-99.99, -999.0)  # Kenneth French's; no price, return or volume takes these values


def read_panel(source: Any, wanted: WantedField, dialect: Dialect) -> Panel:
    """Read the wanted field from every table in `source`, and join them on dates."""
    panels = [panel for table in tables_of(source, dialect) for panel in _panels_of(table, wanted)]
    if not panels:
        raise InputError("no data was given: name a file or folder, or pass a DataFrame")
    if all(panel.returns for panel in panels) and any(map(has_total_returns, panels)):
        panels = list(map(_returns_for_closes, panels))
    return join(panels, label_of(source))


def _panels_of(table: Table, wanted: WantedField) -> list[Panel]:
    table, wanted = apply_columns_option(table, wanted)
    return [_read_with_closes(part, wanted) for part in split_by_date_column(with_dates_down(table))]


def _returns_for_closes(panel: Panel) -> Panel:
    """Return the panel of the returns that stand beside the prices, with those prices as its closes."""
    return dataclasses.replace(
        panel.returns or panel, closes=panel.values if panel.closes is None else panel.closes
    )


def _read_with_closes(table: Table, wanted: WantedField) -> Panel:
    """Read the wanted field, with the closes or the returns that stand beside it."""
    plain, stacked = select_stacked_field(table, wanted)
    is_column = stacked is None or stacked in plain.names
    panel = _read_field(plain, wanted if is_column else WantedField((*wanted.preferred, "value")))
    is_total = any(fold(name).startswith("totalreturn") for name in panel.fields.values())
    if is_total and wanted.takes_either and moves_like_prices(panel.values.to_numpy()):
        with contextlib.suppress(InputError):  # that is the return since the start, not each period's
            panel = _read_field(plain, dataclasses.replace(wanted, preferred=PRICE_FIELDS))
    if not is_column:
        panel.fields = dict.fromkeys(panel.values.columns, str(stacked))
        panel.headers = {name: f"{stacked} {header}" for name, header in panel.headers.items()}
    if _holds_closes(panel) and wanted.takes_either and "return" in map(field_of, plain.names):
        with contextlib.suppress(InputError):
            panel.returns = _read_field(plain, WantedField(("return",)))
    if stacked and wanted.with_closes and not _holds_closes(panel):
        with contextlib.suppress(InputError):
            panel.closes = _read_with_closes(table, CLOSES).values.reindex(panel.values.index)
    return panel


def _holds_closes(panel: Panel) -> bool:
    return bool(panel.fields) and set(map(field_of, panel.fields.values())) <= set(CLOSES.preferred)


def _read_field(table: Table, wanted: WantedField) -> Panel:
    """Read the wanted field from a wide or long table that has its dates in one column."""
    # The steps below rewrite columns and add notices, and the table may be read again for another field.
    table = dataclasses.replace(table, columns=list(table.columns), notices=list(table.notices))
    rows = find_row_labels(table)
    if "close" in wanted.preferred and not rows.are_dates:
        _refuse_list_of_assets(table)
    notices_by_field = decode_conventions(table)
    name_securities(table, rows.labels)
    # A spoilt close must not stop a job that reads the adjusted one.
    traded = dataclasses.replace(table, columns=list(table.columns), notices=[], lenient=True)
    if wanted.takes_adjusted:
        adjust_prices(table, notices_by_field)
    read = wide_or_long(table, rows)
    panel, last_cells = read(table, wanted)
    for field in set(panel.fields.values()):
        table.notices += notices_by_field.get(field, [])
    panel.headers = _unit_headers(table, last_cells)
    if not wanted.takes_adjusted:
        panel.currencies = _currency_texts(table, last_cells)
    may_be_adjusted = bool(notices_by_field) or not _holds_closes(panel)
    if wanted.with_closes and panel.fields and may_be_adjusted:
        with contextlib.suppress(InputError):
            closes, _ = read(traded, CLOSES)
            panel.closes = closes.values if _holds_closes(closes) else None
    coded = np.isin(panel.values.to_numpy(), _MISSING_CODES)
    if coded.any():
        panel.values = panel.values.mask(coded)
        table.notices.append(
            f"the codes -99.99 and -999 were read as missing, in {counted(coded.sum(), 'cell')}"
        )
    panel.notices = [f"{table.source}: {notice}." for notice in table.notices]
    return panel


def _refuse_list_of_assets(table: Table) -> None:
    for column in range(min(4, len(table.columns))):
        if table.is_headed(column, "ticker") and not table.is_numeric(column):
            names = [name for name in table.texts(column) if name]
            counts_rows = len({re.sub(r"\d+", "", name) for name in names}) == 1 < len(names)  # T1, T2
            if 2 * len(set(names)) > len(names) + 1 and not counts_rows:
                raise InputError(
                    f"{table.source} has a row for each asset and no dates, like a list of holdings, not a "
                    "history: give prices or returns by date here, and holdings with --holdings "
                    "(or --weights, to evaluate them)"
                )


def _unit_headers(table: Table, last_cells: LastCells) -> dict[str, str]:
    """Return all the text above each asset's column, which may state its unit.

    Cells with a % sign are fractions by now, whatever the header says, so the text then says that.
    """

    def header(column: int) -> str:
        words = " ".join(row[column] for row in table.headers).strip()
        is_text = table.columns[column].dtype == object
        if is_text and any("%" in str(cell) for cell in table.filled(column, 5)):
            return f"{words} (fractions)"
        return f"{words} (%)" if fold(words) == "trt1m" else words

    headers = {column: header(column) for column in {column for _, column in last_cells.values()}}
    return {name: headers[column] for name, (_, column) in last_cells.items()}


def _currency_texts(table: Table, last_cells: LastCells) -> dict[str, str]:
    """Return the text that may state each asset's currency.

    It is the cell in a column of currencies, the price as written, and all above it but the asset's name.
    """
    columns = [column for column, name in enumerate(table.names) if means(name, "unit")]
    texts = {}
    for name, (row, column) in last_cells.items():
        # Where each asset has such a column, its own has its name above it.
        own = [c for c in columns if len(columns) == 1 or any(above[c] == name for above in table.headers)]
        above = [cells[column] for cells in table.headers if cells[column] != name]
        cells = [cell_text(table.columns[at][row]) for at in (*own[:1], column)]
        texts[name] = " ".join([*cells, *above])
    return texts
