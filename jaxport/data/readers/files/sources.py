"""Turn whatever the user hands over into `Table`s."""

import io
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_hashable

from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.cells.table import Table, cell_text
from jaxport.data.readers.files import containers, workbooks
from jaxport.data.readers.files.delimited import read_delimited
from jaxport.errors import InputError
from jaxport.wording import listing

PARQUET_MAGIC = b"PAR1\x15"
_LARGEST_ROW_NUMBER = 180_000  # 180001 may be January 1800

File = str | os.PathLike | io.IOBase


def label_of(source: Any) -> str:
    """Return a short name for the source, with no folder in it."""
    if isinstance(source, list | tuple):
        return listing(dict.fromkeys(map(label_of, source)), 3)
    if isinstance(source, str | os.PathLike):
        return Path(os.path.abspath(source)).name
    return "array" if hasattr(source, "__array__") and not hasattr(source, "index") else type(source).__name__


def tables_of(source: Any, dialect: Dialect) -> Iterator[Table]:
    """Yield one table for each file, archive member, DataFrame or array in `source`."""
    if isinstance(source, list | tuple):
        for item in source:
            yield from tables_of(item, dialect)
    elif isinstance(source, File):
        for name, data, sheet in file_contents(source):
            if data.startswith(workbooks.MAGIC):
                table = workbooks.read_workbook(data, name, sheet, dialect)
            elif data.startswith(PARQUET_MAGIC):
                table = read_parquet(data, name, dialect)
            else:
                table = read_delimited(data, name, dialect)
            table.stem = sheet or containers.stem_of(name)
            yield table
    else:
        yield frame_table(as_frame(source), label_of(source), dialect)


def frame_table(frame: pd.DataFrame, source: str, dialect: Dialect) -> Table:
    """Turn a DataFrame into a table. An index that holds labels becomes its first columns."""
    if frame.empty:
        raise InputError(f"{source} is empty: give it at least one row and one column")
    depth = frame.columns.nlevels
    headers = [[cell_text(name) for name in frame.columns.get_level_values(level)] for level in range(depth)]
    columns = [_cells(column) for _, column in frame.items()]
    # An unnamed index of whole numbers is only what filtering left of the row numbers.
    index = frame.index
    indexed = (
        index.name is not None or index.dtype.kind not in "iu" or not 0 <= index.min() <= _LARGEST_ROW_NUMBER
    )
    if indexed:
        columns = [_cells(index.get_level_values(level)) for level in range(index.nlevels)] + columns
        headers = [[*map(cell_text, index.names), *row] for row in headers]
    return Table(source, headers, columns, np.arange(1, len(frame) + 1), dialect, indexed=bool(indexed))


def _cells(values: pd.Series | pd.Index) -> np.ndarray:
    if values.dtype.kind in "fiu":
        return values.to_numpy(float, na_value=np.nan)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "M":
        return values.to_numpy()
    cells = np.where(pd.isna(values), np.nan, values.to_numpy(object))
    return np.fromiter(map(_hashable, cells), object) if infer_dtype(cells).startswith("mixed") else cells


def _hashable(cell: Any) -> Any:
    """Make a cell hashable.

    An array of one number becomes that number. A list or dict becomes text, which is refused if it is read.
    """
    if is_hashable(cell):
        return cell
    return cell.item() if getattr(cell, "size", None) == 1 else str(cell)


def as_frame(source: Any) -> pd.DataFrame:
    """Convert a Series, dict, array or another library's frame to a pandas DataFrame."""
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame("A1" if source.name is None else source.name)
    if hasattr(source, "collect") and hasattr(source, "explain"):  # a lazy frame
        source = source.collect()
    if hasattr(source, "to_pandas"):
        try:
            return as_frame(source.to_pandas())
        except ImportError:  # polars converts through pyarrow, which it does not require
            columns = source.get_columns() if hasattr(source, "get_columns") else [source]
            return pd.DataFrame({column.name or "A1": column.to_list() for column in columns})
    if isinstance(source, Mapping):
        try:
            has_series = hasattr(next(iter(source.values())), "iloc")
            return pd.concat(source, axis=1) if has_series else pd.DataFrame(source)
        except (ValueError, TypeError, StopIteration):
            raise InputError(
                "a dict of data must map each asset to a Series, or to equally many values"
            ) from None
    values = np.asarray(source)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"cannot read data of type {type(source).__name__} and shape {values.shape}: "
            "give a path, a DataFrame, or an array with a row a period and a column an asset"
        )
    frame = pd.DataFrame(values, pd.RangeIndex(1, len(values) + 1, name="row")).infer_objects()
    return frame.set_axis([f"A{column + 1}" for column in range(frame.shape[1])], axis=1)


def file_contents(source: File) -> Iterator[tuple[str, bytes, str | None]]:
    """Yield the name, unpacked bytes and chosen sheet of each file in a path, folder, archive or stream."""
    for file_name, packed, sheet in _packed_files(source):
        for name, data in containers.unpack(packed, file_name):
            if data.startswith(workbooks.MAGIC):
                containers.unpack(data, name)  # a workbook inside an archive has its own size to check
            elif sheet is not None:
                raise InputError(f"{name} is not a workbook, so it has no sheets: drop #{sheet}")
            yield name, data, sheet


def _packed_files(source: File) -> Iterator[tuple[str, bytes, str | None]]:
    if isinstance(source, io.IOBase):
        content, name = source.read(), Path(str(getattr(source, "name", "stream"))).name
        yield name, content.encode() if isinstance(content, str) else content, None
        return
    text, sheet = os.path.expanduser(os.fspath(source)), None
    if "#" in text and not os.path.exists(text) and os.path.isfile(text.rpartition("#")[0]):
        text, _, sheet = text.rpartition("#")
    if not text:
        raise InputError("the path is empty: name a file or folder")
    for file in containers.files_in(Path(text)) if os.path.isdir(text) else [Path(text)]:
        yield file.name, containers.read_file(file), sheet


def rereadable(source: Any) -> Callable[[], Any]:
    """Return a function that gives the source anew each time, though it be a pipe or a stream."""
    is_pipe = isinstance(source, str | os.PathLike) and Path(source).is_fifo()
    if not is_pipe and not isinstance(source, io.IOBase):
        return lambda: source
    name, data, _ = next(_packed_files(source))

    def stream() -> io.BytesIO:
        copy = io.BytesIO(data)
        copy.name = name
        return copy

    return stream


def read_parquet(data: bytes, name: str, dialect: Dialect) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{name} is a Parquet file, which needs an extra: pip install 'jaxport[parquet]'"
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        containers.require_size(8 * file.metadata.num_rows * file.metadata.num_columns, name)
        return frame_table(file.read().to_pandas(), name, dialect)
    except (pyarrow.ArrowException, OSError):
        raise InputError(f"{name} is a cut-off or damaged Parquet file: save it again") from None
