"""The base class of all results, which behave alike whether they are fresh or loaded."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from jaxport.data.readers import csv_text
from jaxport.objectives import OBJECTIVES, ObjectiveInfo
from jaxport.results.storage import atomic_files, records
from jaxport.results.storage.output_folder import Folder, open_folder
from jaxport.results.storage.records import ARRAYS_FILE, RECORD_FILE, REPORT_FILE, Arrays, Record
from jaxport.scheduler.machine.hosts import is_lead_process

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """A view of a record and some arrays, from which every table, file and page is made."""

    _record: Record
    _arrays: Arrays

    kind: ClassVar[str]  # the command that makes it
    _table_files: ClassVar[tuple[str, ...]]
    _optional_files: ClassVar[Mapping[str, str]] = {}  # each with the setting that asks for it

    @abstractmethod
    def _tables(self) -> tuple[pd.DataFrame | None, ...]:
        """Return the table for each of `_table_files`, or None for none. The index is not written."""

    @property
    def settings(self) -> dict[str, Any]:
        """Everything but the data that decided the result, with the defaults filled in."""
        return self._record["settings"]

    @property
    def notices(self) -> tuple[str, ...]:
        """The remarks on the data and the search that the command prints. In Python, read them here."""
        return tuple(self._record["notices"])

    @property
    def device(self) -> str:
        """A description of the device on which the search ran."""
        return self._record["device"]

    @property
    def seconds(self) -> dict[str, float]:
        """The time taken to "compile", "search" and "finish", which may overlap, and the "total"."""
        return self._record["seconds"]

    @property
    def invalid_evaluations(self) -> int:
        """The number of portfolios tried that had an objective that was NaN."""
        return self._record["invalid_evaluations"]

    @property
    def simulated(self) -> bool:
        """Whether the data came from the built-in generator."""
        return self._data["simulated"]

    @property
    def reference(self) -> pd.Series | None:
        """The value wished for in each objective, or None without a reference point."""
        point = self.settings["reference"]
        return None if point is None else pd.Series(point, self._objective_names, name="reference")

    def save(self, folder: Folder, *, overwrite: bool = False) -> None:
        """Write the result to `folder`, for `jaxport.load`. An earlier one is kept unless `overwrite`."""
        if is_lead_process():
            with open_folder(folder) as output:
                output.make_room(self._names_written(self.settings), overwrite=overwrite)
                output.publish(self._files())

    def figures(self) -> dict[str, "Figure"]:
        """Return the charts of report.html by name, as plotly figures for a notebook."""
        from jaxport.results.report.rendering import figures

        return figures(self)

    def plot(self, name: str | None = None) -> "Figure":
        """Return one of `figures()`. The default is the first: a front's trade-off, a backtest's wealth."""
        from jaxport.results.report.rendering import figures

        return next(iter(figures(self, only=name or 0).values()))

    def to_latex(self) -> str:
        """Return the summary as a LaTeX table for a paper. It needs the package booktabs."""
        from jaxport.results.report import paper

        return paper.latex(paper.table_of(self))

    def to_markdown(self) -> str:
        """Return the table of `to_latex` in Markdown."""
        from jaxport.results.report import paper

        return paper.markdown(paper.table_of(self))

    def _repr_html_(self) -> str:
        from jaxport.results.report.rendering import notebook_view

        return notebook_view(self)

    @property
    def _data(self) -> dict[str, Any]:
        """What the record says of the market: its source, assets, frequency and so on."""
        return self._record["data"]

    @property
    def _has_history(self) -> bool:
        """Whether the returns were observed, and do not just stand in for given means and covariances."""
        return self._data["has_history"]

    @cached_property
    def _objective_infos(self) -> tuple[ObjectiveInfo, ...]:
        """The model's objectives. A built-in one takes today's label, which says if it is fuzzy."""
        saved = (ObjectiveInfo(**fields) for fields in self._record["objectives"])
        return tuple(
            info if info.family == "user" else ObjectiveInfo.of(OBJECTIVES[info.name]) for info in saved
        )

    @property
    def _objective_names(self) -> list[str]:
        return [objective.name for objective in self._objective_infos]

    @cached_property
    def _market_returns(self) -> pd.DataFrame:
        """The returns that the job was given. Dates come back as dates, and other row labels as text."""
        return pd.DataFrame(self._arrays["market_returns"], self._arrays["market_rows"], self._data["assets"])

    @cached_property
    def _usable_assets(self) -> int:
        """The number of assets that could be held, in one window at least."""
        eligible = self._arrays.get("eligible", self._market_returns.notna().all().to_numpy())
        return int(np.atleast_2d(eligible).any(axis=0).sum())

    @classmethod
    def _names_written(cls, settings: Mapping[str, Any]) -> list[str]:
        """List the files that a job with these settings writes.

        A user's own validation.csv then stands in the way only of a job that would write one.
        """
        unused = {name for name, option in cls._optional_files.items() if not settings.get(option)}
        tables = (name for name in cls._table_files if name not in unused)
        return [*tables, REPORT_FILE, RECORD_FILE, ARRAYS_FILE]

    def _exports(self) -> dict[str, str]:
        """Return the text of each CSV file, by name."""
        tables = zip(self._table_files, self._tables(), strict=True)
        return {name: csv_text(table) for name, table in tables if table is not None}

    def _files(self) -> dict[str, bytes]:
        """Return the bytes of every file that `save` writes, by name."""
        exports = {name: text.encode() for name, text in self._exports().items()}
        return records.encode(self._record, self._arrays, exports | self._report_file())

    def _report_file(self) -> dict[str, bytes]:
        try:
            return {REPORT_FILE: page_of(self)}
        except Exception as error:  # a chart that fails must not cost a finished search
            warnings.warn(f"the result is saved without {REPORT_FILE}: {error!r}", stacklevel=2)
            return {}

    @classmethod
    def _read(cls, folder: Path) -> Self:
        """Load the result in `folder`, and refuse one that is damaged."""
        path = atomic_files.current(folder, RECORD_FILE)
        record = records.read_record(path)
        result = cls(record, records.read_arrays(atomic_files.current(folder, ARRAYS_FILE), record))
        try:  # the record has no checksum, so find a hole in it now and not at some later use
            result._read_everything()
        except (LookupError, TypeError, ValueError) as error:
            raise records.damaged(path, f"{type(error).__name__}: {error}") from None
        return result

    def _read_everything(self) -> None:
        """Read every part of the record, so that a missing or malformed one raises an error."""
        _ = self._tables(), self._market_returns, self.reference, self.notices
        _ = self.device, self.seconds, self.simulated, self.invalid_evaluations


def fitted_rows(result: Result) -> pd.Index:
    """Return the dates or labels of the rows that were searched."""
    return result._market_returns.index


def page_of(result: Result) -> bytes:
    """Render the result's report.html."""
    from jaxport.results.report.rendering import render

    return render(result)
