"""Moves that suit a mandate: one sale pays for one purchase, and every other position stays as it is.

Operators that know nothing of a mandate perturb all the weights, and often choose assets that cannot meet
it. These moves make a share of every generation, and lead from the minimum-turnover portfolio to a
first population.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.platforms import materialise
from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, top_slot, weights_in, where
from jaxport.portfolio.mandates.slot_limits import SlotLimits, is_hopeless, meets_mandate
from jaxport.portfolio.repair import repair

TRADED = 0.6, 0.1  # of the children: where the mandate is in the way, and where it is not
SECOND_TRADE = 0.4
NEWCOMER = 0.55  # the purchase is of an asset that is not held
SAME_GROUP = 0.4
BOUGHT_BACK = 0.25  # a newcomer is drawn from the holdings
PURCHASE_UNDONE = 0.4  # the sale is of something that was bought
WHOLE_POSITION = 0.65, 0.25  # is sold: for a newcomer, and for an asset that is held
PART_OF_THE_WAY = 0.4
MINIMUM_TURNOVER = 0.002  # of the children are that portfolio, since the population may have lost it
WALK_STEPS = 24


def minimum_turnover(space: Space, size: int) -> Portfolios:
    assert space.mandate is not None
    parts = jnp.asarray(space.anchor), jnp.asarray(space.mandate.anchor_weights, jnp.float32)
    return Portfolios(*(jnp.broadcast_to(part[:, None], (space.slots, size)) for part in parts))


def _uniform_draws(draws: Draws, steps: int, portfolios: Portfolios) -> Float[Array, "steps k_plus_9 N"]:
    """What `_trade` needs: a number for each slot, and nine more. A loop cannot draw for itself."""
    slots, size = portfolios.assets.shape
    return draws.uniform(steps, slots + 9, size)


def _at(slot: Bool[Array, "k N"], values: Array) -> Array:
    """The value in each portfolio's one marked slot."""
    return jnp.where(slot, values, 0).sum(0, keepdims=True, dtype=values.dtype)


def _below(uniform: Float[Array, "1 N"], bound: Int[Array, "..."]) -> Int[Array, "1 N"]:
    return (uniform * bound).astype(jnp.int32)


@materialise
def _counterparts(
    coins: Float[Array, "3 1 N"], portfolios: Portfolios, seller: Bool[Array, "k N"], space: Space
) -> tuple[Int[Array, "1 N"], Bool[Array, "k N"]]:
    """An asset that might enter, and the slots that might grow. Both are often in the seller's group."""
    assert space.mandate is not None
    (groups, trading, *_), (kind, which, order) = space.mandate, coins
    newcomer, buyers = 1 + _below(which, jnp.asarray(space.eligible)), portfolios.held & ~seller
    if groups is not None:
        orders, height = jnp.shape(groups.peers)
        row, in_group = _below(order, jnp.int32(orders)) * height, kind < SAME_GROUP
        first, count = (
            take(jnp.ravel(table), row + portfolios.assets)
            for table in (groups.first_peer, groups.peer_count)
        )
        peer = take(jnp.ravel(groups.peers), row + _at(seller, first) + _below(which, _at(seller, count)))
        peers = buyers & (first == _at(seller, first))
        newcomer = jnp.where(in_group, peer, newcomer)
        buyers = jnp.where(in_group & peers.any(0, keepdims=True), peers, buyers)
    if trading is not None:
        owned = take(trading.owned, 1 + _below(which, jnp.asarray(trading.owned_count)))
        was_sold = (owned != EMPTY) & ~(portfolios.assets == owned).any(0, keepdims=True)
        newcomer = jnp.where((kind > 1 - BOUGHT_BACK) & was_sold, owned, newcomer)
    return newcomer, buyers


@materialise
def _trade(uniform: Float[Array, "k_plus_9 N"], portfolios: Portfolios, space: Space) -> Portfolios:
    """Move weight from one asset to another: all of it, or until one reaches a bound or its holding."""
    (assets, weights), held = portfolios, portfolios.held
    scores, coins = uniform[: space.slots], uniform[space.slots :, None]
    undoes, enters, whole, partly, part, spare = coins[:6]
    limits = SlotLimits.of(space, assets)
    holdings = jnp.zeros_like(weights) if limits.holdings is None else limits.holdings
    seller = _top_slot(scores + ((undoes < PURCHASE_UNDONE) & (weights > holdings)), held)
    newcomer, buyers = _counterparts(coins[6:], portfolios, seller, space)

    count = held.sum(0, keepdims=True)
    enters = (enters < NEWCOMER) & ~(assets == newcomer).any(0, keepdims=True)
    is_full, may_leave = count >= space.most, (seller & space.may_leave(assets)).any(0, keepdims=True)
    enters &= may_leave | ~is_full
    leaves = may_leave & jnp.where(
        enters, is_full | (whole < WHOLE_POSITION[0]), (count > space.fewest) & (whole < WHOLE_POSITION[1])
    )
    buyer = _top_slot(
        (scores * 4096 + spare) % 1,  # the low digits of a draw serve as a second draw
        jnp.where(enters, jnp.where(leaves, seller, ~held), buyers & (weights < limits.upper)),
    )
    floor = jnp.where(weights > holdings, jnp.maximum(holdings, limits.lower), limits.lower)
    surplus = _at(seller, weights - floor)
    ceiling = jnp.where(weights < holdings, jnp.minimum(holdings, limits.upper), limits.upper)
    room = _at(buyer, ceiling - weights)
    amount = jnp.where(enters, surplus, jnp.minimum(surplus, room))
    amount *= jnp.where(partly < PART_OF_THE_WAY, part**2, 1)
    amount = jnp.where(leaves, _at(seller, weights), amount)
    return Portfolios(
        jnp.where(buyer & enters, newcomer, jnp.where(seller & leaves, EMPTY, assets)),
        weights - seller * amount + buyer * amount,
    )


_top_slot, _where = materialise(top_slot), materialise(where)


@materialise
def _gives_way(
    coin: Float[Array, " N"], children: Portfolios, parents: Portfolios, space: Space
) -> Bool[Array, " N"]:
    """The operators search better than trades do, unless they break a limit or move untouched positions."""
    limits, owned = SlotLimits.of(space, children.assets), SlotLimits.of(space, parents.assets).holdings
    in_the_way = ~meets_mandate(children.weights, limits)
    if owned is not None:
        in_the_way |= (parents.held & (parents.weights == owned)).sum(0) > 1
    return (coin < jnp.where(in_the_way, *TRADED)) | is_hopeless(limits)


def with_trades(draws: Draws, children: Portfolios, parents: Portfolios, space: Space) -> Portfolios:
    """An operator's children, fitted to the mandate. Some, and all hopeless ones, give way to trades."""
    size = children.assets.shape[1]
    twice = draws.chance(SECOND_TRADE, size)

    def again(before: Portfolios, step: tuple[Array, Array]) -> tuple[Portfolios, None]:
        return where(step[1], _trade(step[0], before, space), before), None

    steps = _uniform_draws(draws, 2, parents), jnp.stack([jnp.ones_like(twice), twice])
    traded, _ = lax.scan(again, parents, steps)
    coin = draws.uniform(size)
    gives_way = _gives_way(coin, children, parents, space)
    children = repair(_where(gives_way, traded, children), parents, space)
    return where(coin < MINIMUM_TURNOVER, minimum_turnover(space, size), children)


def walk(draws: Draws, targets: Portfolios, space: Space) -> Portfolios:
    """Random trades from the minimum-turnover portfolio, then as near to the `targets` as is allowed.

    A target whose assets cannot meet the mandate is approached one exchange of assets at a time.
    """
    slots, size = targets.assets.shape
    steps = jnp.arange(WALK_STEPS + slots + 1)

    def step(before: Portfolios, turn: tuple[Array, Array]) -> tuple[Portfolios, None]:
        number, uniform = turn
        nearer = where(number == steps[-1], targets, _toward(uniform[:slots], before, targets, space))
        return repair(where(number < WALK_STEPS, _trade(uniform, before, space), nearer), before, space), None

    start = minimum_turnover(space, size)
    return lax.scan(step, start, (steps, _uniform_draws(draws, len(steps), targets)))[0]


@materialise
def _toward(
    scores: Float[Array, "k N"], portfolios: Portfolios, targets: Portfolios, space: Space
) -> Portfolios:
    """Give up one asset that the target lacks for one that it holds, and take its weights."""
    wanted = weights_in(targets, portfolios.assets)
    missing = top_slot(scores * targets.weights, targets.held & (weights_in(portfolios, targets.assets) == 0))
    slot = top_slot((scores * 4096) % 1, (wanted == 0) & ~space.is_required(portfolios.assets))
    kept = portfolios._replace(weights=jnp.where(wanted > 0, wanted, portfolios.weights))
    return where(slot, Portfolios(*(_at(missing, part) for part in targets)), kept)
