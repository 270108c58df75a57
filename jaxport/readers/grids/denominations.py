"""The words of a table that may say in which unit and currency each asset's values are."""

from jaxport.readers.cells.table import Table, cell_text
from jaxport.readers.cells.vocabulary import fold, means

Places = dict[str, tuple[int, int]]  # the row and column of one of each asset's last values


def unit_headers(table: Table, places: Places) -> dict[str, str]:
    """All that heads each asset's column. Cells with a % sign are fractions by now, whatever it says."""

    def header(column: int) -> str:
        words = " ".join(row[column] for row in table.headers).strip()
        is_text = table.columns[column].dtype == object
        if is_text and any("%" in str(cell) for cell in table.filled(column, 5)):
            return f"{words} (fractions)"
        return f"{words} (%)" if fold(words) == "trt1m" else words

    headers = {column: header(column) for column in {column for _, column in places.values()}}
    return {name: headers[column] for name, (_, column) in places.items()}


def currency_texts(table: Table, places: Places) -> dict[str, str]:
    """The cell in a column of currencies, the price as written, and all above it but the asset's name."""
    columns = [column for column, name in enumerate(table.names) if means(name, "unit")]
    texts = {}
    for name, (row, column) in places.items():
        # Where each asset has such a column, its own has its name above it.
        own = [c for c in columns if len(columns) == 1 or any(above[c] == name for above in table.headers)]
        above = [cells[column] for cells in table.headers if cells[column] != name]
        cells = [cell_text(table.columns[at][row]) for at in (*own[:1], column)]
        texts[name] = " ".join([*cells, *above])
    return texts
