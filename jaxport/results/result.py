"""What all results share. A result is a view of a record and some arrays, fresh or loaded alike."""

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
from jaxport.results.report.common.content import Content
from jaxport.results.storage import atomic_files, records
from jaxport.results.storage.output_folder import Folder, open_folder
from jaxport.results.storage.records import ARRAYS_FILE, RECORD_FILE, REPORT_FILE, Arrays, Record
from jaxport.scheduler.machine.hosts import is_lead_process

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    _record: Record
    _arrays: Arrays

    kind: ClassVar[str]  # the command that makes it
    _table_files: ClassVar[tuple[str, ...]]
    _optional_files: ClassVar[Mapping[str, str]] = {}  # each with the setting that asks for it

    @abstractmethod
    def _tables(self) -> tuple[pd.DataFrame | None, ...]:
        """The content of each of `_table_files`, or None where it has none. The index is not written."""

    @abstractmethod
    def _content(self) -> Content: ...

    def _common_content(self) -> dict[str, Any]:
        return {
            "settings": self.settings,
            "data": self._record["data"],
            "goals": self._goals,
            "market_returns": self._market_returns,
            "usable_assets": self._usable_assets,
            "notices": self.notices,
            "device": self.device,
            "seconds": self.seconds["total"],
            "release": self._record["versions"]["jaxport"],
        }

    @property
    def settings(self) -> dict[str, Any]:
        """Everything but the data that decided the result, with the defaults filled in."""
        return self._record["settings"]

    @property
    def notices(self) -> tuple[str, ...]:
        """What the command would print about the data and the search. Python prints none, so read them."""
        return tuple(self._record["notices"])

    @property
    def device(self) -> str:
        """Where the search ran, in words."""
        return self._record["device"]

    @property
    def seconds(self) -> dict[str, float]:
        """The time taken to "compile", "search" and "finish", which may overlap, and the "total"."""
        return self._record["seconds"]

    @property
    def invalid_evaluations(self) -> int:
        """How many of the portfolios tried had an objective that was NaN."""
        return self._record["invalid_evaluations"]

    @property
    def simulated(self) -> bool:
        """Whether the data came from the built-in generator."""
        return self._record["data"]["simulated"]

    @property
    def reference(self) -> pd.Series | None:
        """The value wished for in each objective. None without a reference point."""
        point = self.settings["reference"]
        return None if point is None else pd.Series(point, self._goal_names, name="reference")

    def save(self, folder: Folder, *, overwrite: bool = False) -> None:
        """Write the result to `folder`, for `jaxport.load`. An earlier one is kept unless `overwrite`."""
        if is_lead_process():
            with open_folder(folder) as output:
                output.make_room(self._names_written(self.settings), overwrite=overwrite)
                output.publish(self._files())

    def figures(self) -> dict[str, "Figure"]:
        """The charts of report.html by name, as plotly figures for a notebook."""
        from jaxport.results.report.rendering import figures

        return figures(self._content())

    def plot(self, name: str | None = None) -> "Figure":
        """One of `figures()`: by default the first, which is a front's trade-off or a backtest's wealth."""
        from jaxport.results.report.rendering import figures

        return next(iter(figures(self._content(), only=name or 0).values()))

    def to_latex(self) -> str:
        """The summary as a table for a paper. It needs the package booktabs."""
        from jaxport.results.report import paper

        return paper.latex(paper.table_of(self._content()))

    def to_markdown(self) -> str:
        """The table of `to_latex`, in Markdown."""
        from jaxport.results.report import paper

        return paper.markdown(paper.table_of(self._content()))

    def _repr_html_(self) -> str:
        from jaxport.results.report.rendering import notebook_view

        return notebook_view(self._content())

    @cached_property
    def _goals(self) -> tuple[ObjectiveInfo, ...]:
        """The model's objectives. A built-in one takes today's label, which says if it is fuzzy."""
        goals = (ObjectiveInfo(**fields) for fields in self._record["objectives"])
        return tuple(g if g.family == "user" else ObjectiveInfo.of(OBJECTIVES[g.name]) for g in goals)

    @property
    def _goal_names(self) -> list[str]:
        return [goal.name for goal in self._goals]

    @cached_property
    def _market_returns(self) -> pd.DataFrame:
        """The returns that the job was given. Dates come back as dates, and other row labels as text."""
        data = self._record["data"]
        return pd.DataFrame(self._arrays["market_returns"], self._arrays["market_rows"], data["assets"])

    @property
    def _usable_assets(self) -> int:
        """How many could be held, in one window at least."""
        eligible = self._arrays.get("eligible", self._market_returns.notna().all().to_numpy())
        return int(np.atleast_2d(eligible).any(axis=0).sum())

    @classmethod
    def _names_written(cls, settings: Mapping[str, Any]) -> list[str]:
        """So that a user's own validation.csv stands in the way only of a job that would write one."""
        unused = {name for name, option in cls._optional_files.items() if not settings.get(option)}
        tables = (name for name in cls._table_files if name not in unused)
        return [*tables, REPORT_FILE, RECORD_FILE, ARRAYS_FILE]

    def _exports(self) -> dict[str, str]:
        tables = zip(self._table_files, self._tables(), strict=True)
        return {name: csv_text(table) for name, table in tables if table is not None}

    def _files(self) -> dict[str, bytes]:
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
        path = atomic_files.current(folder, RECORD_FILE)
        record = records.read_record(path)
        result = cls(record, records.read_arrays(atomic_files.current(folder, ARRAYS_FILE), record))
        try:  # the record has no checksum, so find a hole in it now and not at some later use
            result._read_everything()
        except (LookupError, TypeError, ValueError) as error:
            raise records.damaged(path, f"{type(error).__name__}: {error}") from None
        return result

    def _as_asked(self, settings: dict[str, Any]) -> Self:
        """This result under those of `settings` that need no new search."""
        return self

    def _read_everything(self) -> None:
        _ = self._tables(), self._market_returns, self.reference, self.notices
        _ = self.device, self.seconds, self.simulated, self.invalid_evaluations


def content_of(result: Result) -> Any:
    """The result as the plain data of `report/`, which pages and the terminal show."""
    return result._content()


def fitted_rows(result: Result) -> pd.Index:
    """The dates or labels of the rows that were searched."""
    return result._market_returns.index


def page_of(result: Result) -> bytes:
    from jaxport.results.report.rendering import render

    return render(result._content())
