"""Moves that suit a mandate: one sale pays for one purchase, and every other position stays as it is.

Operators that know nothing of a mandate perturb all the weights, and often choose assets that cannot meet
it. These moves make a share of every generation, and lead from the minimum-turnover portfolio to a
first population.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.platforms import materialise, materialised
from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, top_slot, weights_in, where
from jaxport.portfolio.mandates.slot_limits import SlotLimits, is_hopeless, meets_mandate
from jaxport.portfolio.positions import is_held
from jaxport.portfolio.repair import repair

# Each of these, but the last, is a probability.
TRADE_IF_HINDERED = 0.6  # a trade replaces an operator's child that the mandate is in the way of
TRADE_OTHERWISE = 0.1  # a trade replaces any other child
SECOND_TRADE = 0.4  # another trade follows the first
NEWCOMER = 0.55  # the purchase is of an asset that is not held
SAME_GROUP = 0.4  # the purchase is in the seller's group
BOUGHT_BACK = 0.25  # a newcomer is drawn from the holdings
PURCHASE_UNDONE = 0.4  # the sale is of something that was bought
SELL_ALL_FOR_NEWCOMER = 0.65  # the whole position is sold to buy a newcomer
SELL_ALL_FOR_HELD = 0.25  # the whole position is sold to buy more of a held asset
PART_OF_THE_WAY = 0.4  # the trade stops short of a bound or a holding
MINIMUM_TURNOVER = 0.002  # a child is that portfolio, since the population may have lost it
WALK_STEPS = 24  # the random trades that lead to a first population


def minimum_turnover_portfolios(space: Space, size: int) -> Portfolios:
    """Return `size` copies of the known feasible portfolio, which under a mandate trades least."""
    assert space.mandate is not None
    assets = jnp.asarray(space.anchor)
    weights = jnp.asarray(space.mandate.anchor_weights, jnp.float32)
    shape = space.slots, size
    return Portfolios(jnp.broadcast_to(assets[:, None], shape), jnp.broadcast_to(weights[:, None], shape))


def _uniform_draws(draws: Draws, steps: int, portfolios: Portfolios) -> Float[Array, "steps k_plus_9 N"]:
    """Draw ahead for a loop of trades, which cannot draw for itself: one for each slot, and nine more."""
    slots, size = portfolios.assets.shape
    return draws.uniform(steps, slots + 9, size)


def _at(slot: Bool[Array, "k N"], values: Array) -> Array:
    """Return the value in each portfolio's one marked slot."""
    return jnp.where(slot, values, 0).sum(0, keepdims=True, dtype=values.dtype)


def _below(uniform: Float[Array, "1 N"], bound: Int[Array, "..."]) -> Int[Array, "1 N"]:
    return (uniform * bound).astype(jnp.int32)


@materialise
def _counterparts(
    coins: Float[Array, "3 1 N"], portfolios: Portfolios, seller: Bool[Array, "k N"], space: Space
) -> tuple[Int[Array, "1 N"], Bool[Array, "k N"]]:
    """Draw an asset that might enter, and mark the slots that might grow, often in the seller's group."""
    assert space.mandate is not None
    groups, trading = space.mandate.groups, space.mandate.trading
    source_coin, asset_coin, order_coin = coins
    newcomer = 1 + _below(asset_coin, jnp.asarray(space.eligible))
    buyers = portfolios.held & ~seller
    if groups is not None:
        orders, height = jnp.shape(groups.peers)
        row_start = _below(order_coin, jnp.int32(orders)) * height
        in_group = source_coin < SAME_GROUP
        first = take(jnp.ravel(groups.first_peer), row_start + portfolios.assets)
        count = take(jnp.ravel(groups.peer_count), row_start + portfolios.assets)
        all_peers = jnp.ravel(groups.peers)
        peer = take(all_peers, row_start + _at(seller, first) + _below(asset_coin, _at(seller, count)))
        held_peers = buyers & (first == _at(seller, first))
        newcomer = jnp.where(in_group, peer, newcomer)
        buyers = jnp.where(in_group & held_peers.any(0, keepdims=True), held_peers, buyers)
    if trading is not None:
        owned = take(trading.owned, 1 + _below(asset_coin, jnp.asarray(trading.owned_count)))
        was_sold = (owned != EMPTY) & ~(portfolios.assets == owned).any(0, keepdims=True)
        newcomer = jnp.where((source_coin > 1 - BOUGHT_BACK) & was_sold, owned, newcomer)
    return newcomer, buyers


@materialise
def _trade(uniform: Float[Array, "k_plus_9 N"], portfolios: Portfolios, space: Space) -> Portfolios:
    """Move weight from one asset to another: all of it, or until one reaches a bound or its holding."""
    assets, weights = portfolios
    held = portfolios.held
    scores, coins = uniform[: space.slots], uniform[space.slots :, None]
    undo_coin, enter_coin, sell_all_coin, part_coin, part, spare = coins[:6]
    limits = SlotLimits.of(space, assets)
    holdings = jnp.zeros_like(weights) if limits.holdings is None else limits.holdings

    # Choose who sells, and who might buy.
    undoes_purchase = (undo_coin < PURCHASE_UNDONE) & (weights > holdings)
    seller = materialised(top_slot(scores + undoes_purchase, held))
    newcomer, buyers = _counterparts(coins[6:], portfolios, seller, space)

    # Decide whether the newcomer enters and whether the seller leaves, within the allowed count.
    count = held.sum(0, keepdims=True)
    enters = (enter_coin < NEWCOMER) & ~(assets == newcomer).any(0, keepdims=True)
    is_full = count >= space.most
    may_leave = (seller & space.may_leave(assets)).any(0, keepdims=True)
    enters &= may_leave | ~is_full
    leaves_for_newcomer = is_full | (sell_all_coin < SELL_ALL_FOR_NEWCOMER)
    leaves_for_held = (count > space.fewest) & (sell_all_coin < SELL_ALL_FOR_HELD)
    leaves = may_leave & jnp.where(enters, leaves_for_newcomer, leaves_for_held)

    # Choose the slot that buys. The low digits of a draw serve as a second draw.
    buyer_scores = (scores * 4096 + spare) % 1
    may_buy = jnp.where(enters, jnp.where(leaves, seller, ~held), buyers & (weights < limits.upper))
    buyer = materialised(top_slot(buyer_scores, may_buy))

    # Size the trade.
    floor = jnp.where(weights > holdings, jnp.maximum(holdings, limits.lower), limits.lower)
    surplus = _at(seller, weights - floor)
    ceiling = jnp.where(weights < holdings, jnp.minimum(holdings, limits.upper), limits.upper)
    room = _at(buyer, ceiling - weights)
    amount = jnp.where(enters, surplus, jnp.minimum(surplus, room))
    amount *= jnp.where(part_coin < PART_OF_THE_WAY, part**2, 1)
    amount = jnp.where(leaves, _at(seller, weights), amount)
    return Portfolios(
        jnp.where(buyer & enters, newcomer, jnp.where(seller & leaves, EMPTY, assets)),
        weights - seller * amount + buyer * amount,
    )


@materialise
def _replaced_by_trade(
    coin: Float[Array, " N"], children: Portfolios, parents: Portfolios, space: Space
) -> Bool[Array, " N"]:
    """Mark the children that a trade replaces.

    The operators search better than trades do, unless they break a limit or move untouched positions.
    """
    limits = SlotLimits.of(space, children.assets)
    holdings = SlotLimits.of(space, parents.assets).holdings
    is_hindered = ~meets_mandate(children.weights, limits)
    if holdings is not None:
        is_hindered |= (parents.held & (parents.weights == holdings)).sum(0) > 1
    return (coin < jnp.where(is_hindered, TRADE_IF_HINDERED, TRADE_OTHERWISE)) | is_hopeless(limits)


def with_trades(draws: Draws, children: Portfolios, parents: Portfolios, space: Space) -> Portfolios:
    """Fit an operator's children to the mandate. Trades replace some of them, and all hopeless ones."""
    size = children.assets.shape[1]
    twice = draws.chance(SECOND_TRADE, size)

    def trade_once(before: Portfolios, step: tuple[Array, Array]) -> tuple[Portfolios, None]:
        uniform, trades = step
        return where(trades, _trade(uniform, before, space), before), None

    steps = _uniform_draws(draws, 2, parents), jnp.stack([jnp.ones_like(twice), twice])
    traded, _ = lax.scan(trade_once, parents, steps)
    coin = draws.uniform(size)
    is_replaced = _replaced_by_trade(coin, children, parents, space)
    children = repair(materialised(where(is_replaced, traded, children)), parents, space)
    return where(coin < MINIMUM_TURNOVER, minimum_turnover_portfolios(space, size), children)


def walk(draws: Draws, targets: Portfolios, space: Space) -> Portfolios:
    """Make a first population: trade at random from the minimum-turnover portfolio, then near the `targets`.

    A target whose assets cannot meet the mandate is approached one exchange of assets at a time.
    """
    slots, size = targets.assets.shape
    steps = jnp.arange(WALK_STEPS + slots + 1)

    def step(before: Portfolios, turn: tuple[Array, Array]) -> tuple[Portfolios, None]:
        number, uniform = turn
        nearer = where(number == steps[-1], targets, _toward(uniform[:slots], before, targets, space))
        moved = where(number < WALK_STEPS, _trade(uniform, before, space), nearer)
        return repair(moved, before, space), None

    start = minimum_turnover_portfolios(space, size)
    return lax.scan(step, start, (steps, _uniform_draws(draws, len(steps), targets)))[0]


@materialise
def _toward(
    scores: Float[Array, "k N"], portfolios: Portfolios, targets: Portfolios, space: Space
) -> Portfolios:
    """Give up one asset that the target lacks for one that it holds, and take its weights."""
    wanted = weights_in(targets, portfolios.assets)
    missing = top_slot(scores * targets.weights, targets.held & (weights_in(portfolios, targets.assets) == 0))
    slot = top_slot((scores * 4096) % 1, (wanted == 0) & ~space.is_required(portfolios.assets))
    kept = portfolios._replace(weights=jnp.where(is_held(wanted), wanted, portfolios.weights))
    return where(slot, Portfolios(_at(missing, targets.assets), _at(missing, targets.weights)), kept)
