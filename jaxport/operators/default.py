"""The default operators, which users call "tuned".

A child either explores, by changing many assets at once, or refines the weights. Populations settle
on a set of assets too soon if they refine early, so the share that refines grows as the run goes on.
`experiments/benchmarks/quality/ablation.py` measures what each ingredient is worth.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.platforms import stage
from jaxport.kernels.random import Draws
from jaxport.operators import mating
from jaxport.operators.cardinality import enter
from jaxport.operators.covariance_guidance import OperatorHints, RiskTolerance, descent, suggest
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, top_slot, weights_in, where
from jaxport.portfolio.repair import normalised, repair

MOST_RISK_TOLERANCE = 0.8
LONGEST_DESCENT = 1.5  # in Jacobi steps
SMALLEST_STAKE = 0.003  # so that a holding of nearly no weight is not always the one to leave

Flags = Bool[Array, "1 N"]


@dataclass(frozen=True)
class Tuned:
    """Each float is a probability or a share."""

    tournament_size: int = 12  # in a focused search, a parent is the rarest of so many of the chosen
    rare_until: float = 0.75  # of the run, after which the best niche may take over
    ends: float = 0.2  # on a curve, the parent is one of its two ends
    mate_candidates: int = (
        12  # a mate is the nearest of so many other parents, or of thrice as many on a curve
    )
    far_mate: float = 0.9  # or any parent: at first so often, and in the second half of the run never
    refine_first: float = 0.0
    refine_last: float = 1.25  # so that all refine in the last generations
    exchange: float = 0.5  # an exploring child gives up an asset for one of its mate's
    inherit: float = 0.55  # it takes the mate's weight of an asset that both hold
    blend: float = 0.5  # a refining child moves up to so far toward its mate's weights, or away from them
    swap_exploring: float = 0.7  # a newcomer replaces a holding
    swap_refining: float = 0.2
    borrowed: float = 0.75  # the newcomer comes from another child, not from the whole universe
    drop: float = 0.2  # where the count has room, the holding leaves and nothing enters
    unshaken: float = 0.5  # a refining child has neither of the next two
    jitter: float = 0.75
    transfer: float = 0.25
    large_universe: int = 150  # among fewer assets, the following are not worth their time
    suggested: float = 0.7  # the newcomer is chosen by covariance
    succeed: float = 0.6  # it takes over the weight of the holding that leaves
    descend: float = 0.7  # in place of shaking, the weights go down the slope of an exact variance

    def breed(
        self,
        draws: Draws,
        members: Portfolios,
        costs: Float[Array, "M N"],
        chosen: Int[Array, " N"],
        space: Space,
        hints: OperatorHints,
    ) -> Portfolios:
        is_curve, at_end = len(costs) == 2, jnp.zeros(len(chosen), bool)
        if hints.focused:
            rarest = mating.rarest(draws, members, chosen, self.tournament_size)
            chosen = jnp.where(hints.elapsed < self.rare_until, rarest, chosen)
        elif is_curve:
            at_end = draws.chance(self.ends, len(chosen))
            chosen = mating.with_ends(costs, chosen, at_end)
        far = self.far_mate * (1 - 2 * hints.elapsed)
        mate = members.take(
            mating.mates(draws, costs, chosen, self.mate_candidates * (3 if is_curve else 1), far)
        )
        parent, refines = members.take(chosen), self._refines(draws, len(chosen), hints)
        child = self._cross(draws, parent, mate, refines, space)
        return self._mutate(draws, child, parent, refines, at_end[None], space, hints)

    def mutate(self, draws: Draws, portfolios: Portfolios, space: Space, hints: OperatorHints) -> Portfolios:
        refines = self._refines(draws, portfolios.assets.shape[1], hints)
        return self._mutate(draws, portfolios, portfolios, refines, jnp.zeros_like(refines), space, hints)

    def _refines(self, draws: Draws, size: int, hints: OperatorHints) -> Flags:
        share = self.refine_first + (self.refine_last - self.refine_first) * hints.elapsed**3
        return draws.chance(share, 1, size)

    @stage
    def _cross(
        self, draws: Draws, parent: Portfolios, mate: Portfolios, refines: Flags, space: Space
    ) -> Portfolios:
        shape, mates = parent.assets.shape, _weights_of_mate(mate, parent.assets)
        pull = jnp.where(refines, self._blend(draws, shape[1]), draws.chance(self.inherit, *shape))
        child = parent._replace(weights=parent.weights + pull * (mates > 0) * (mates - parent.weights))
        donated = _donated(draws, mate, *_unshared(parent, mate, mates, space))
        return where(~refines & donated.held & draws.chance(self.exchange, *shape), donated, child)

    @stage
    def _blend(self, draws: Draws, size: int) -> Float[Array, "1 N"]:
        return self.blend * (2 * draws.uniform(1, size) - 1)

    def _mutate(
        self,
        draws: Draws,
        child: Portfolios,
        parents: Portfolios,
        refines: Flags,
        at_end: Flags,
        space: Space,
        hints: OperatorHints,
    ) -> Portfolios:
        swaps = draws.chance(jnp.where(refines, self.swap_refining, self.swap_exploring), *refines.shape)
        # At the end of least risk, return is worth nothing.
        risk_tolerance = jnp.where(at_end, 0, MOST_RISK_TOLERANCE * draws.uniform(*at_end.shape) ** 2)
        child = _normalised(self._swap(draws, child, swaps, risk_tolerance, space, hints))
        change = self._shake(draws, child, refines, space, hints)
        if self._is_large(space) and hints.covariances is not None:
            step = (
                LONGEST_DESCENT * draws.uniform(*swaps.shape) * descent(child, risk_tolerance, space, hints)
            )
            change = jnp.where(draws.chance(self.descend, *swaps.shape), step, change)
        return repair(_changed(child, change, space), parents, space)

    def _is_large(self, space: Space) -> bool:
        return np.size(space.columns) > self.large_universe

    @stage
    def _swap(
        self,
        draws: Draws,
        child: Portfolios,
        swaps: Flags,
        risk_tolerance: RiskTolerance,
        space: Space,
        hints: OperatorHints,
    ) -> Portfolios:
        slot = self._vacancy(draws, child, swaps, space)
        newcomer, weight = self._newcomer(draws, child, slot, risk_tolerance, space, hints)
        drops = draws.chance(self.drop, *swaps.shape) & (child.held.sum(0, keepdims=True) > space.fewest)
        nothing = Portfolios(jnp.full_like(newcomer, EMPTY), jnp.zeros_like(weight))
        return where(slot & drops, nothing, enter(child, slot, newcomer, weight))

    @stage
    def _vacancy(self, draws: Draws, child: Portfolios, swaps: Flags, space: Space) -> Bool[Array, "k N"]:
        """An empty slot or a holding's, the smaller the likelier."""
        has_room = child.held.sum(0, keepdims=True) < space.most
        stake = jnp.where(child.held, jnp.abs(child.weights), 0.5 / space.slots) + SMALLEST_STAKE
        open_slots = swaps & (space.may_leave(child.assets) | (~child.held & has_room))
        return top_slot(-stake * draws.uniform(*stake.shape), open_slots)

    @stage
    def _newcomer(
        self,
        draws: Draws,
        child: Portfolios,
        slot: Bool[Array, "k N"],
        risk_tolerance: RiskTolerance,
        space: Space,
        hints: OperatorHints,
    ) -> tuple[Int[Array, "1 N"], Float[Array, "1 N"]]:
        """Its number and its weight."""
        slots, size = child.assets.shape
        borrowed = take(child.assets.ravel(), draws.below(slots * size, 1, size))
        borrows = draws.chance(self.borrowed, 1, size) & (borrowed != EMPTY)
        newcomer = jnp.where(borrows, borrowed, 1 + draws.below(space.eligible, 1, size))
        weight = draws.log_uniform(0.13 / slots, 1 / slots, 1, size)
        if not self._is_large(space):
            return newcomer, weight
        vacated = (slot * child.weights).sum(0, keepdims=True)
        weight = jnp.where(draws.chance(self.succeed, 1, size), jnp.maximum(vacated, weight), weight)
        suggestion = suggest(draws, _without(child, slot), weight, risk_tolerance, space, hints)
        return jnp.where(draws.chance(self.suggested, 1, size), suggestion, newcomer), weight

    @stage
    def _shake(
        self, draws: Draws, child: Portfolios, refines: Flags, space: Space, hints: OperatorHints
    ) -> Float[Array, "k N"]:
        """Jitter some weights, or move weight from one asset to another, often as far as a bound."""
        slots, size = child.assets.shape
        lower, upper = space.bounds(child.assets)
        surplus, room = child.weights - lower, upper - child.weights
        uniform = draws.uniform(slots, size)
        giver, taker = _top_slot(uniform, surplus > 0), _top_slot(-uniform, room > 0)
        most = jnp.minimum((giver * surplus).sum(0, keepdims=True), (taker * room).sum(0, keepdims=True))
        moved, reach = self._step_sizes(draws, most, refines, hints)
        shaken = jnp.where(child.held & (uniform < 0.33), reach * (2 * draws.uniform(slots, size) - 1), 0)
        return shaken + taker * moved - giver * moved

    @stage
    def _step_sizes(
        self, draws: Draws, most: Float[Array, "1 N"], refines: Flags, hints: OperatorHints
    ) -> tuple[Float[Array, "1 N"], ...]:
        """How much is moved, and how far weights jitter: up to 0.25 at first, and to 0.07 at last."""
        coin, shakes = draws.uniform(*most.shape), ~(refines & draws.chance(self.unshaken, *most.shape))
        moved = jnp.minimum(most, draws.log_uniform(0.005, 1, *most.shape))
        reach = 0.003 * jnp.exp(draws.uniform(*most.shape) * (4.4 - 1.3 * hints.elapsed))
        return moved * (shakes & (coin < self.transfer)), reach * (shakes & (coin > 1 - self.jitter))


_normalised, _top_slot, _weights_of_mate = stage(normalised), stage(top_slot), stage(weights_in)


@stage
def _without(child: Portfolios, slot: Bool[Array, "k N"]) -> Portfolios:
    return child._replace(weights=jnp.where(slot, 0, child.weights))


@stage
def _changed(child: Portfolios, change: Float[Array, "k N"], space: Space) -> Portfolios:
    """A holding whose weight runs out leaves, where the count allows."""
    weights = child.weights + change
    spent = space.may_leave(child.assets) & (weights <= 0)
    spent &= (child.held & ~spent).sum(0, keepdims=True) >= space.fewest
    return Portfolios(jnp.where(spent, EMPTY, child.assets), weights)


@stage
def _unshared(
    parent: Portfolios, mate: Portfolios, mates: Float[Array, "k N"], space: Space
) -> tuple[Bool[Array, "k N"], Bool[Array, "k N"]]:
    """The parent's slots that are open to crossover, and the holdings that the mate could offer."""
    return (mates == 0) & ~space.is_required(parent.assets), mate.held & (
        weights_in(parent, mate.assets) == 0
    )


@stage
def _pairing(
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
def _donated(
    draws: Draws, mate: Portfolios, slots: Bool[Array, "k N"], offered: Bool[Array, "k N"]
) -> Portfolios:
    """A different one of the mate's `offered` holdings for each of `slots`, while they last."""
    wants, has = _pairing(draws, slots, offered)
    return Portfolios(*(jnp.where(has[:, None] == wants[None], part[:, None], 0).sum(0) for part in mate))
