"""The parts of which a page or a summary is made. All text here is plain: the template escapes it."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

# Plotly's figure as plain dicts and numpy arrays, since its own classes are slow to import and to validate.
Spec = dict[str, Any]


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Chart:
    """A figure with its title and a note."""

    kind: ClassVar[str] = "chart"
    name: str  # its key in `result.figures()`
    figure: Spec
    title: str = ""
    note: str = ""


@dataclass(frozen=True)
class Table:
    """A table whose cells are formatted already."""

    kind: ClassVar[str] = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    note: str = ""
    text_columns: int = 1  # the rest hold numbers


@dataclass(frozen=True)
class Folded:
    """Blocks that stay closed, and undrawn, until they are asked for."""

    kind: ClassVar[str] = "folded"
    title: str
    blocks: Sequence[Chart | Table]


@dataclass(frozen=True)
class Inspector:
    """The chosen portfolio of a front. The page's script fills it from `portfolios`."""

    kind: ClassVar[str] = "inspector"
    picks: Mapping[str, int]  # a button's title, and the position in `portfolios` that it chooses
    portfolios: Mapping[str, Any]
    columns: Sequence[str]  # of the table of statistics
    membership: Chart | None


Block = Chart | Table | Folded | Inspector


class Section:
    """A titled part of a page, with a leading paragraph and rows of blocks.

    A row is a block, or a list of blocks that stand side by side. None is a block that does not apply.
    """

    def __init__(self, title: str, lead: str, *rows: Block | Sequence[Block | None] | None) -> None:
        self.title, self.lead = title, lead
        self.rows: list[list[Block]] = []
        for row in rows:
            side_by_side = row if isinstance(row, Sequence) else [row]
            if blocks := [block for block in side_by_side if block is not None]:
                self.rows.append(blocks)


@dataclass(frozen=True)
class Page:
    """All that report.html shows of a result, apart from its notices."""

    title: str
    subtitle: str
    tiles: Sequence[Tile]
    sections: Sequence[Section]
    alert: str = ""
    facts: Mapping[str, str] | None = None  # for the foot, in place of those of one problem

    def charts(self) -> Iterator[Chart]:
        """Yield every chart in the page's order, those in folded blocks too."""
        rows = (row for section in self.sections for row in section.rows)
        for block in itertools.chain.from_iterable(rows):
            if isinstance(block, Inspector) and block.membership:
                yield block.membership
            for part in block.blocks if isinstance(block, Folded) else [block]:
                if isinstance(part, Chart):
                    yield part


class Summary(NamedTuple):
    """What the terminal shows in place of a page. A fact without text is left out."""

    facts: Mapping[str, str]
    tables: Sequence[Table]
    paragraphs: Sequence[str] = ()
