"""Read what an investor or a fund owns: in the units of the file, and as weights in a market."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import pandas as pd

from jaxport.data.readers.assets.holdings.rows import CASH, DERIVATIVE, POSITION, UNKNOWN, Row
from jaxport.data.readers.assets.holdings.statements import read_statement
from jaxport.data.readers.assets.names import AssetNames
from jaxport.data.readers.assets.tables import tables_in
from jaxport.data.readers.assets.vocabulary import AMOUNTS, is_only
from jaxport.data.readers.cells.currencies import distinct_currencies, one_currency
from jaxport.data.readers.cells.dialect import Dialect
from jaxport.data.readers.files.sheets import Sheet, sheets_of
from jaxport.errors import InputError
from jaxport.wording import counted, listing, suggestion

ROUNDED_SUM = 0.01 + 1e-12  # by which weights that were rounded for print may miss 1
_LONG_ONLY = "portfolios are long only"
_LEFT_OUT = {DERIVATIVE: "options and futures, which are not shares", UNKNOWN: "rows that hold no position"}


@dataclasses.dataclass(frozen=True)
class Positions:
    """What was read from a file of holdings.

    `table` has a row an asset, with its shares, price, value and weight, NaN where they are not known.
    `total` includes `cash`, and is None if the file gives only weights or shares with no price. Beside
    weights, `cash` is a weight. `columns` has the meaning of each header that was used, and `skipped` the
    place, name, amount and kind of each row that does not count.
    """

    source: str
    table: pd.DataFrame
    cash: float
    total: float | None
    currency: str | None
    columns: dict[str, str]
    skipped: pd.DataFrame
    notices: tuple[str, ...]

    @property
    def in_weights(self) -> bool:
        """Whether the file gives only weights, so that nothing is an amount of money."""
        return self.total is None and bool(self.table["weight"].notna().all())

    @property
    def weights(self) -> pd.Series:
        """Each asset's weight. Shares with no price have none, so they are refused."""
        if self.table["weight"].isna().any():
            detail = f"counts shares of {listing(self.table.index[self.table['value'].isna()])}"
            raise InputError(f"{self.source} {detail}, which have no price: add a column of prices or values")
        return self.table["weight"]


def read_positions(
    source: Any,
    assets: Iterable[str],
    prices: pd.Series | None = None,
    dialect: Dialect | None = None,
    use: Literal["holdings", "orders", "target"] = "holdings",
) -> Positions:
    """Read the positions of all accounts in `source`, and add them up.

    A dict's numbers are weights, or else values. For orders, they are share counts. `prices` value the share
    counts that the source does not.
    """
    known = AssetNames(assets)
    prices = pd.Series(dtype=float) if prices is None else prices[prices > 0]
    files: dict[Any, list[Sheet]] = {}
    for number, item in enumerate(source if isinstance(source, list | tuple) and source else [source]):
        for sheet in sheets_of(item, "weights" if use == "target" else "holdings", dialect):
            files.setdefault((number, sheet.source), []).append(sheet)
    label = listing(dict.fromkeys(name for _, name in files), 3)
    rows: list[Row] = []
    columns: dict[str, str] = {}
    notices: list[str] = []
    for sheets in files.values():
        bare = ("shares" if use == "orders" else "value") if sheets[0].has_header else None
        found, used = read_statement(tables_in(sheets, known), prices, bare, notices)
        rows += found
        columns |= used
    held = [row for row in rows if row.kind in (POSITION, CASH) and row.amount]
    if not held:
        raise InputError(f"{label} holds nothing: list the positions and the cash")
    for row in held:
        if row.amount < 0 and row.kind == POSITION:
            raise InputError(
                f"{row.place}: {row.name} is a short position, but {_LONG_ONLY}: close or delete it"
            )
    money = [row.name for row in held if row.kind == CASH and not is_only(row.name, "cash")]
    if money:
        notices.append(f"Counted as cash in {label}: {listing(dict.fromkeys(money))}.")
    for kind, what in _LEFT_OUT.items():
        names = [f"{row.name} ({row.place.split(', ')[-1]})".strip() for row in rows if row.kind == kind]
        if names:
            notices.append(f"Skipped {what} in {label}: {listing(names)}.")

    frame = pd.DataFrame(map(vars, held)).set_index("name").rename_axis("asset")
    codes = [row.currency for row in held]
    if frame["weight"].notna().all() and len(distinct_currencies(codes)) > 1:
        # Weights need no rate of exchange, and they show whether the values were converted already.
        codes = []
        value, weight = frame["value"], frame["weight"]
        if not (value / value.sum() - weight / weight.sum()).abs().max() < 1e-3:
            frame["value"] = math.nan
    fixes = [f"if they are, say --columns '{h}=ignore'" for h in columns if columns[h] == "currency"]
    currency = one_currency(codes, label, "; ".join(["give values that are all in one", *fixes[:1]]))
    table, cash, total = _sum_by_asset(label, frame, prices, notices, use)
    left = [(row.place, row.name, row.amount, row.kind) for row in rows if row.kind not in (POSITION, CASH)]
    skipped = pd.DataFrame(left, columns=["place", "name", "amount", "kind"])
    return Positions(label, table, cash, total, currency, columns, skipped, tuple(notices))


def _sum_by_asset(
    source: str, rows: pd.DataFrame, prices: pd.Series, notices: list[str], use: str
) -> tuple[pd.DataFrame, float, float | None]:
    """Add up the rows of each asset, and return the table, cash and total of `Positions`."""
    is_cash = rows["kind"] == CASH
    rows = rows[list(AMOUNTS)].copy()
    if rows["weight"].sum() > 2.5:  # in percent
        rows["weight"] /= 100
    weight_sum = rows["weight"].sum(skipna=False)
    in_weights = rows["value"].isna().any() and not math.isnan(weight_sum)
    is_partial = weight_sum < 1 - ROUNDED_SUM
    if in_weights and (weight_sum > 1 + ROUNDED_SUM or (is_partial and is_cash.any())):
        raise InputError(f"{source}: the weights sum to {weight_sum:.2%}, not 100%: rescale or complete them")
    lacking = rows["value"].isna() & rows["shares"].isna()
    if not in_weights and lacking.any():
        raise InputError(f"{source} gives only a weight for {listing(rows.index[lacking])}: add its value")
    if is_partial:
        rest = "the rest counts as cash" if in_weights else "rows may be missing"
        notices.append(f"The weights in {source} sum to {weight_sum:.2%}, so {rest}.")
    if in_weights:
        cash = 1 - weight_sum if is_partial else rows["weight"][is_cash].sum()
    else:
        cash = rows["value"].fillna(rows["shares"])[is_cash].sum()

    by_asset = rows[~is_cash].groupby(level=0, sort=False)
    table = by_asset.sum().mask(by_asset.count().lt(by_asset.size(), axis=0))  # a sum with a gap is unknown
    table["price"] = by_asset["price"].first()
    if not in_weights and table["value"].isna().any() and len(prices):
        table["price"] = table["price"].mask(table["value"].isna(), prices.reindex(table.index))
        table["value"] = table["value"].fillna(table["shares"] * table["price"])
        if use != "orders":
            notices.append(f"Valued the shares in {source} at the data's prices.")

    worth = table["weight" if in_weights else "value"]
    if use == "target" and 0 < -cash < ROUNDED_SUM * worth.sum():
        cash = 0.0  # a fund's small overdraft is a matter of settlement
    if cash < 0:
        raise InputError(f"{source} has cash of {cash:,.2f}, a loan, but {_LONG_ONLY}: repay or delete it")
    total = worth.sum(skipna=False) + cash
    if abs(total - 1) < 1e-12:  # so that exact weights stay as they are
        total = 1.0
    table["weight"] = worth / total
    if not in_weights:
        return table, float(cash), None if math.isnan(total) else float(total)
    if use == "target" and abs(total - 1) > 1e-6:
        notices.append(f"The weights in {source} sum to {total:.2%}, so they were scaled to 100%.")
    return table, float(cash / total), None


class Holdings(NamedTuple):
    """An investor's positions as weights in a market. `weights`, `cash` and `outside` sum to 1."""

    weights: pd.Series  # of each of the market's assets
    cash: float
    outside: pd.Series  # the weights of positions with no market data
    notices: tuple[str, ...]


def read_holdings(
    source: Any,
    assets: Iterable[str],
    prices: pd.Series | None = None,
    dialect: Dialect | None = None,
    adjusted_only: Iterable[str] = (),
) -> Holdings:
    """Read any table of positions as weights of `assets`.

    The `prices` of the assets in `adjusted_only` are adjusted closes, so a notice says where they were used.
    """
    assets = list(assets)
    positions = read_positions(source, assets, prices, dialect)
    table, weights = positions.table, positions.weights
    notices = list(positions.notices)
    adjusted = [
        name for name in adjusted_only if prices is not None and table["price"].get(name) == prices[name]
    ]
    if adjusted:
        notices.append(f"The shares of {listing(adjusted)} were valued at adjusted closes, not real ones.")
    return Holdings(
        weights.reindex(assets, fill_value=0.0),
        positions.cash / (positions.total or 1),
        weights.drop(assets, errors="ignore"),
        (*notices, *outside_notices(weights, assets)),
    )


def outside_notices(weights: pd.Series, assets: list[str]) -> list[str]:
    """Report the holdings that have no market data, the largest first."""
    outside = weights.drop(assets, errors="ignore").sort_values(ascending=False, kind="stable")
    detail = listing(
        f"{name} {weight:.1%}".removesuffix(" nan%") + (suggestion(name, assets) if place < 5 else "")
        for place, (name, weight) in enumerate(outside.items())
    )
    verb = "counts" if len(outside) == 1 else "count"
    count = f"{counted(len(outside), 'holding')}, which {verb}"
    return [f"There is no market data for {count} as sold: {detail}."] if detail else []
