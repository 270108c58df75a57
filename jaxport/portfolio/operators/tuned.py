"""The default operators. `experiments/benchmarks/ablation.py` measures what each ingredient is worth.

A child either explores, by changing many assets at once, or refines the weights. Populations settle
on a set of assets too soon if they refine early, so the share that refines grows as the run goes on.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.ordering import label_of_least
from jaxport.kernels.platforms import stage
from jaxport.kernels.random import Draws
from jaxport.objectives.guards import ratio_or_zero
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, top_slot, weights_in, where
from jaxport.portfolio.operators.hints import Hints, suggest
from jaxport.portfolio.operators.moves import enter
from jaxport.portfolio.repair import normalised, repair


@dataclass(frozen=True)
class Tuned:
    """Each float is a probability."""

    suitors: int = 12  # a mate is the nearest of so many random members, or of thrice as many on a curve
    far_mate: float = 0.65  # or any member: at first so often, and after two thirds of the run never
    refine_first: float = 0.05
    refine_last: float = 1.1  # so that all refine in the last generations
    exchange: float = 0.5  # an exploring child gives up an asset for one of its mate's
    inherit: float = 0.5  # it takes the mate's weight of an asset that both hold
    swap_exploring: float = 0.85  # a newcomer replaces a holding
    swap_refining: float = 0.35
    suggested: float = 0.5  # the newcomer is chosen by covariance, not by luck
    large_universe: int = 150  # among fewer assets, luck finds better ones
    drop: float = 0.1  # where the count has room, the holding leaves and nothing enters
    jitter: float = 0.55
    transfer: float = 0.4

    def breed(
        self,
        draws: Draws,
        members: Portfolios,
        costs: Float[Array, "M N"],
        chosen: Int[Array, " N"],
        space: Space,
        hints: Hints,
    ) -> Portfolios:
        parent, mate = members.take(chosen), members.take(self._mates(draws, costs, chosen, hints))
        refines = self._refines(draws, len(chosen), hints)
        child = self._cross(draws, parent, mate, ~refines, space)
        return self._mutate(draws, child, parent, refines, space, hints)

    def mutate(self, draws: Draws, portfolios: Portfolios, space: Space, hints: Hints) -> Portfolios:
        refines = self._refines(draws, portfolios.assets.shape[1], hints)
        return self._mutate(draws, portfolios, portfolios, refines, space, hints)

    def _refines(self, draws: Draws, size: int, hints: Hints) -> Bool[Array, "1 N"]:
        share = self.refine_first + (self.refine_last - self.refine_first) * hints.elapsed**2
        return draws.chance(share, 1, size)

    def _mates(
        self, draws: Draws, costs: Float[Array, "M N"], chosen: Int[Array, " N"], hints: Hints
    ) -> Int[Array, " N"]:
        size, suitors = len(chosen), self.suitors * (3 if len(costs) == 2 else 1)
        scaled, others = _suitors(draws, costs, chosen, suitors)
        distances = sum((take(row, others) - take(row, chosen)[None]) ** 2 for row in scaled)
        nearest = label_of_least(jnp.asarray(distances), others, costs.shape[1].bit_length())
        return jnp.where(draws.chance(self.far_mate * (1 - 1.5 * hints.elapsed), size), others[0], nearest)

    @stage
    def _cross(
        self, draws: Draws, parent: Portfolios, mate: Portfolios, explores: Bool[Array, "1 N"], space: Space
    ) -> Portfolios:
        shape, mates = parent.assets.shape, _weights_of_mate(mate, parent.assets)
        inherits = explores & (mates > 0) & draws.chance(self.inherit, *shape)
        child = parent._replace(weights=jnp.where(inherits, mates, parent.weights))
        gifts = _gifts(draws, mate, *_unshared(parent, mate, mates, space))
        return where(explores & gifts.held & draws.chance(self.exchange, *shape), gifts, child)

    def _mutate(
        self,
        draws: Draws,
        child: Portfolios,
        parents: Portfolios,
        refines: Bool[Array, "1 N"],
        space: Space,
        hints: Hints,
    ) -> Portfolios:
        swaps = draws.chance(jnp.where(refines, self.swap_refining, self.swap_exploring), *refines.shape)
        child = _normalised(self._swap(draws, child, swaps, space, hints))
        child = child._replace(weights=self._shift_weights(draws, child, space))
        return repair(_without_spent(child, space), parents, space)

    @stage
    def _swap(
        self, draws: Draws, child: Portfolios, swaps: Bool[Array, "1 N"], space: Space, hints: Hints
    ) -> Portfolios:
        slot, newcomer, weight = self._newcomer(draws, child, swaps, space, hints)
        drops = draws.chance(self.drop, *swaps.shape) & (child.held.sum(0, keepdims=True) > space.fewest)
        nothing = Portfolios(jnp.full_like(newcomer, EMPTY), jnp.zeros_like(weight))
        return where(slot & drops, nothing, enter(child, slot, newcomer, weight))

    @stage
    def _newcomer(
        self, draws: Draws, child: Portfolios, swaps: Bool[Array, "1 N"], space: Space, hints: Hints
    ) -> tuple[Bool[Array, "k N"], Int[Array, "1 N"], Float[Array, "1 N"]]:
        """Its slot, number and weight. It takes an empty slot or a holding's, the smaller the likelier."""
        slots, size = child.assets.shape
        newcomer = 1 + draws.below(space.eligible, 1, size)
        if np.size(space.columns) > self.large_universe:
            suggestion = suggest(draws, child, space, hints.sketch)
            newcomer = jnp.where(draws.chance(self.suggested, 1, size), suggestion, newcomer)
        weight = draws.log_uniform(0.3 / slots, 1.5 / slots, 1, size)

        has_room = child.held.sum(0, keepdims=True) < space.most
        stake = jnp.where(child.held, jnp.abs(child.weights), 0.5 / slots) + 0.005
        open_slots = swaps & (space.may_leave(child.assets) | (~child.held & has_room))
        return top_slot(-stake * draws.uniform(slots, size), open_slots), newcomer, weight

    @stage
    def _shift_weights(self, draws: Draws, child: Portfolios, space: Space) -> Float[Array, "k N"]:
        """Shake some weights, or move weight from one asset to another, often as far as a bound."""
        slots, size = child.assets.shape
        lower, upper = space.bounds(child.assets)
        surplus, room = child.weights - lower, upper - child.weights
        luck = draws.uniform(slots, size)
        giver, taker = _top_slot(luck, surplus > 0), _top_slot(-luck, room > 0)
        most = jnp.minimum((giver * surplus).sum(0, keepdims=True), (taker * room).sum(0, keepdims=True))
        moved, reach = self._step_sizes(draws, most)
        shaken = jnp.where(child.held & (luck < 0.5), reach * (2 * draws.uniform(slots, size) - 1), 0)
        return child.weights + shaken + taker * moved - giver * moved

    @stage
    def _step_sizes(self, draws: Draws, most: Float[Array, "1 N"]) -> tuple[Float[Array, "1 N"], ...]:
        """How much is moved, and how far the weights are shaken."""
        coin = draws.uniform(*most.shape)
        moved = jnp.where(coin < self.transfer, jnp.minimum(most, draws.log_uniform(0.01, 1, *most.shape)), 0)
        return moved, jnp.where(coin > 1 - self.jitter, draws.log_uniform(0.003, 0.15, *most.shape), 0)


_normalised, _top_slot, _weights_of_mate = stage(normalised), stage(top_slot), stage(weights_in)


@stage
def _suitors(
    draws: Draws, costs: Float[Array, "M N"], chosen: Int[Array, " N"], count: int
) -> tuple[Float[Array, "M N"], Int[Array, "count N"]]:
    """The costs over their ranges, and for each chosen member some others."""
    size = costs.shape[1]
    others = chosen[None] + 1 + draws.below(size - 1, count, len(chosen))
    scaled = ratio_or_zero(costs, jnp.ptp(costs, axis=1, keepdims=True))
    return scaled, jnp.where(others >= size, others - size, others)


@stage
def _without_spent(child: Portfolios, space: Space) -> Portfolios:
    spent = space.may_leave(child.assets) & (child.weights <= 0)
    spent &= (child.held & ~spent).sum(0, keepdims=True) >= space.fewest
    return child._replace(assets=jnp.where(spent, EMPTY, child.assets))


@stage
def _unshared(
    parent: Portfolios, mate: Portfolios, mates: Float[Array, "k N"], space: Space
) -> tuple[Bool[Array, "k N"], Bool[Array, "k N"]]:
    """The parent's slots that could take a gift, and the holdings that the mate could offer."""
    return (mates == 0) & ~space.is_required(parent.assets), mate.held & (
        weights_in(parent, mate.assets) == 0
    )


@stage
def _tickets(
    draws: Draws, slots: Bool[Array, "k N"], offered: Bool[Array, "k N"]
) -> tuple[Int[Array, "k N"], Int[Array, "k N"]]:
    """Number the slots in order, and the offers from a random one on. Equal numbers make a pair."""
    before = np.triu(np.ones((len(slots), len(slots)), bool), 1)[:, :, None]
    slot_number, offer_number = (
        (before & mask[:, None]).sum(0, dtype=jnp.int32) for mask in (slots, offered)
    )
    offers = offered.sum(0, dtype=jnp.int32, keepdims=True)
    turned = offer_number + draws.below(offers, *offers.shape)
    turned = jnp.where(turned >= offers, turned - offers, turned)
    return jnp.where(slots, slot_number, -1), jnp.where(offered, turned, -2)


@stage
def _gifts(
    draws: Draws, mate: Portfolios, slots: Bool[Array, "k N"], offered: Bool[Array, "k N"]
) -> Portfolios:
    """A different one of the mate's `offered` holdings for each of `slots`, while they last."""
    wants, has = _tickets(draws, slots, offered)
    return Portfolios(*(jnp.where(has[:, None] == wants[None], part[:, None], 0).sum(0) for part in mate))
