"""The default operators, which users call "tuned".

A child either explores, by changing many assets at once, or refines the weights. Populations settle
on a set of assets too soon if they refine early, so the share that refines grows as the run goes on.
`experiments/benchmarks/quality/ablation.py` measures what each ingredient is worth.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.platforms import materialise, materialised
from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import EMPTY, Portfolios, Space, top_slot, weights_in, where
from jaxport.portfolio.positions import is_held
from jaxport.portfolio.repair import normalised, repair
from jaxport.search.operators import mating
from jaxport.search.operators.cardinality import enter
from jaxport.search.operators.context import OperatorContext
from jaxport.search.operators.covariance_guidance import RiskTolerance, descent, suggest

MOST_RISK_TOLERANCE = 0.8
LONGEST_DESCENT = 1.5  # in Jacobi steps
JITTERED = 0.33  # the share of a child's weights that jitter
LEAST_WEIGHT = 0.003  # so that a holding of nearly no weight is not always the one to leave

Flags = Bool[Array, "1 N"]


@dataclass(frozen=True)
class Tuned:
    """The default operators, with their rates. Each float is a probability or a share."""

    tournament_size: int = 12  # in a focused search, a parent is the rarest of so many of the chosen
    rare_until: float = 0.75  # of the run, after which the best niche may take over
    ends: float = 0.2  # on a curve, the parent is one of its two ends
    mate_candidates: int = 12  # a mate is the nearest of so many other parents; on a curve, thrice as many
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
    unperturbed: float = 0.5  # a refining child has neither of the next two
    jitter: float = 0.75  # some weights change a little at random
    transfer: float = 0.25  # weight moves from one asset to another
    large_universe: int = 150  # among fewer assets, the following are not worth their time
    suggested: float = 0.7  # the newcomer is chosen by covariance
    take_over: float = 0.6  # it gets the weight of the holding that leaves
    descend: float = 0.7  # in place of a perturbation, the weights go down the slope of an exact variance

    def breed(
        self,
        draws: Draws,
        members: Portfolios,
        costs: Float[Array, "M N"],
        chosen: Int[Array, " N"],
        space: Space,
        context: OperatorContext,
    ) -> Portfolios:
        """Choose parents and their mates, cross them, and mutate the children."""
        is_curve = len(costs) == 2
        at_end = jnp.zeros(len(chosen), bool)
        if context.focused:
            winners = mating.niche_tournament(draws, members, chosen, self.tournament_size)
            chosen = jnp.where(context.elapsed < self.rare_until, winners, chosen)
        elif is_curve:
            at_end = draws.chance(self.ends, len(chosen))
            chosen = mating.with_ends(costs, chosen, at_end)
        candidates = self.mate_candidates * (3 if is_curve else 1)
        far = self.far_mate * (1 - 2 * context.elapsed)
        mate = members.take(mating.mates(draws, costs, chosen, candidates, far))
        parent = members.take(chosen)
        variation = _Variation(self, draws, space, context, len(chosen))
        return variation.mutate(variation.cross(parent, mate), parent, at_end[None])

    def mutate(
        self, draws: Draws, portfolios: Portfolios, space: Space, context: OperatorContext
    ) -> Portfolios:
        """Mutate the portfolios as `breed` mutates its children."""
        variation = _Variation(self, draws, space, context, portfolios.assets.shape[1])
        return variation.mutate(portfolios, portfolios, at_end=jnp.zeros_like(variation.refines))


class _Variation:
    """Crossover and mutation of one generation's children, each of which either explores or refines."""

    def __init__(self, rates: Tuned, draws: Draws, space: Space, context: OperatorContext, size: int) -> None:
        self.rates = rates
        self.draws = draws
        self.space = space
        self.context = context
        self.size = size
        self.is_large_universe = np.size(space.columns) > rates.large_universe
        growth = (rates.refine_last - rates.refine_first) * context.elapsed**3
        self.refines = self._chance(rates.refine_first + growth)

    def _chance(self, probability: Float[ArrayLike, "..."]) -> Flags:
        return self.draws.chance(probability, 1, self.size)

    def _uniform(self) -> Float[Array, "1 N"]:
        return self.draws.uniform(1, self.size)

    @materialise
    def cross(self, parent: Portfolios, mate: Portfolios) -> Portfolios:
        """Pull the weights of shared assets toward the mate's. An exploring child also exchanges assets."""
        rates, draws = self.rates, self.draws
        shape = parent.assets.shape
        mate_weights = materialised(weights_in(mate, parent.assets))
        pull = jnp.where(self.refines, self._blend(), draws.chance(rates.inherit, *shape))
        change = pull * is_held(mate_weights) * (mate_weights - parent.weights)
        child = parent._replace(weights=parent.weights + change)
        open_slots, offered = _unshared(parent, mate, mate_weights, self.space)
        offers = _offers(draws, mate, open_slots, offered)
        exchanges = ~self.refines & offers.held & draws.chance(rates.exchange, *shape)
        return where(exchanges, offers, child)

    @materialise
    def _blend(self) -> Float[Array, "1 N"]:
        return self.rates.blend * (2 * self._uniform() - 1)

    def mutate(self, child: Portfolios, parent: Portfolios, at_end: Flags) -> Portfolios:
        """Swap an asset in some children, change the weights, and repair. The parent is the fallback."""
        rates, space = self.rates, self.space
        swaps = self._chance(jnp.where(self.refines, rates.swap_refining, rates.swap_exploring))
        # At the end of least risk, return is worth nothing.
        risk_tolerance = jnp.where(at_end, 0, MOST_RISK_TOLERANCE * self._uniform() ** 2)
        child = materialised(normalised(self._swap(child, swaps, risk_tolerance)))
        change = self._perturbation(child)
        if self.is_large_universe and self.context.covariances is not None:
            step = LONGEST_DESCENT * self._uniform() * descent(child, risk_tolerance, space, self.context)
            change = jnp.where(self._chance(rates.descend), step, change)
        return repair(_changed(child, change, space), parent, space)

    @materialise
    def _swap(self, child: Portfolios, swaps: Flags, risk_tolerance: RiskTolerance) -> Portfolios:
        """In each child that `swaps`, put a newcomer into one slot, or now and then only empty that slot."""
        slot = self._vacancy(child, swaps)
        newcomer, weight = self._newcomer(child, slot, risk_tolerance)
        drops = self._chance(self.rates.drop) & (child.held.sum(0, keepdims=True) > self.space.fewest)
        nothing = Portfolios(jnp.full_like(newcomer, EMPTY), jnp.zeros_like(weight))
        return where(slot & drops, nothing, enter(child, slot, newcomer, weight))

    @materialise
    def _vacancy(self, child: Portfolios, swaps: Flags) -> Bool[Array, "k N"]:
        """Choose the slot to fill: an empty one, or a holding's, which is the likelier the smaller it is."""
        has_room = child.held.sum(0, keepdims=True) < self.space.most
        weights = jnp.where(child.held, jnp.abs(child.weights), 0.5 / self.space.slots) + LEAST_WEIGHT
        open_slots = swaps & (self.space.may_leave(child.assets) | (~child.held & has_room))
        return top_slot(-weights * self.draws.uniform(*weights.shape), open_slots)

    @materialise
    def _newcomer(
        self, child: Portfolios, slot: Bool[Array, "k N"], risk_tolerance: RiskTolerance
    ) -> tuple[Int[Array, "1 N"], Float[Array, "1 N"]]:
        """Choose the asset that enters, and its weight."""
        rates, draws = self.rates, self.draws
        slots, size = child.assets.shape
        borrowed = take(child.assets.ravel(), draws.below(slots * size, 1, size))
        borrows = self._chance(rates.borrowed) & (borrowed != EMPTY)
        newcomer = jnp.where(borrows, borrowed, 1 + draws.below(self.space.eligible, 1, size))
        weight = draws.log_uniform(0.13 / slots, 1 / slots, 1, size)
        if not self.is_large_universe:
            return newcomer, weight
        vacated = (slot * child.weights).sum(0, keepdims=True)
        weight = jnp.where(self._chance(rates.take_over), jnp.maximum(vacated, weight), weight)
        suggestion = suggest(draws, _without(child, slot), weight, risk_tolerance, self.space, self.context)
        return jnp.where(self._chance(rates.suggested), suggestion, newcomer), weight

    @materialise
    def _perturbation(self, child: Portfolios) -> Float[Array, "k N"]:
        """Jitter some weights, or move weight from one asset to another, often as far as a bound."""
        lower, upper = self.space.bounds(child.assets)
        surplus, room = child.weights - lower, upper - child.weights
        uniform = self.draws.uniform(*room.shape)
        seller = materialised(top_slot(uniform, surplus > 0))
        buyer = materialised(top_slot(-uniform, room > 0))
        most = jnp.minimum((seller * surplus).sum(0, keepdims=True), (buyer * room).sum(0, keepdims=True))
        moved, reach = self._step_sizes(most)
        jitters = child.held & (uniform < JITTERED)
        jitter = jnp.where(jitters, reach * (2 * self.draws.uniform(*room.shape) - 1), 0)
        return jitter + buyer * moved - seller * moved

    @materialise
    def _step_sizes(self, most: Float[Array, "1 N"]) -> tuple[Float[Array, "1 N"], ...]:
        """Draw how much weight moves, and how far weights jitter: up to 0.25 at first, and 0.07 at last."""
        rates = self.rates
        coin = self._uniform()
        perturbed = ~(self.refines & self._chance(rates.unperturbed))
        moved = jnp.minimum(most, self.draws.log_uniform(0.005, 1, *most.shape))
        reach = 0.003 * jnp.exp(self._uniform() * (4.4 - 1.3 * self.context.elapsed))
        return moved * (perturbed & (coin < rates.transfer)), reach * (perturbed & (coin > 1 - rates.jitter))


@materialise
def _without(child: Portfolios, slot: Bool[Array, "k N"]) -> Portfolios:
    return child._replace(weights=jnp.where(slot, 0, child.weights))


@materialise
def _changed(child: Portfolios, change: Float[Array, "k N"], space: Space) -> Portfolios:
    """Add the change to the weights. A holding whose weight runs out leaves, where the count allows."""
    weights = child.weights + change
    spent = space.may_leave(child.assets) & (weights <= 0)
    spent &= (child.held & ~spent).sum(0, keepdims=True) >= space.fewest
    return Portfolios(jnp.where(spent, EMPTY, child.assets), weights)


@materialise
def _unshared(
    parent: Portfolios, mate: Portfolios, mate_weights: Float[Array, "k N"], space: Space
) -> tuple[Bool[Array, "k N"], Bool[Array, "k N"]]:
    """Mark the parent's slots that are open to crossover, and the holdings that the mate could offer."""
    slots = (mate_weights == 0) & ~space.is_required(parent.assets)
    return slots, mate.held & (weights_in(parent, mate.assets) == 0)


@materialise
def _pairing(
    draws: Draws, slots: Bool[Array, "k N"], offered: Bool[Array, "k N"]
) -> tuple[Int[Array, "k N"], Int[Array, "k N"]]:
    """Number the slots in order, and the offers from a random one on. Equal numbers make a pair."""
    before = np.triu(np.ones((len(slots), len(slots)), bool), 1)[:, :, None]
    slot_number = (before & slots[:, None]).sum(0, dtype=jnp.int32)
    offer_number = (before & offered[:, None]).sum(0, dtype=jnp.int32)
    offers = offered.sum(0, dtype=jnp.int32, keepdims=True)
    turned = offer_number + draws.below(offers, *offers.shape)
    turned = jnp.where(turned >= offers, turned - offers, turned)
    return jnp.where(slots, slot_number, -1), jnp.where(offered, turned, -2)


@materialise
def _offers(
    draws: Draws, mate: Portfolios, slots: Bool[Array, "k N"], offered: Bool[Array, "k N"]
) -> Portfolios:
    """Offer a different one of the mate's `offered` holdings to each of `slots`, while they last."""
    slot_number, offer_number = _pairing(draws, slots, offered)

    def paired(values: Array) -> Array:
        return jnp.where(offer_number[:, None] == slot_number[None], values[:, None], 0).sum(0)

    return Portfolios(paired(mate.assets), paired(mate.weights))
