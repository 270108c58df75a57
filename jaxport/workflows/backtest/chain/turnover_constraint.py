"""The part of a feasible set that depends on the holdings, and how a device works it out for itself."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.portfolio.constraints.tables import NO_CAP
from jaxport.portfolio.encoding import EMPTY, Mandate, Space, Trading
from jaxport.portfolio.feasibility import allowed_purchases
from jaxport.portfolio.mandates.fitting import fit_mandate
from jaxport.portfolio.mandates.minimum_turnover import TURNOVER_TOLERANCE
from jaxport.portfolio.mandates.slot_limits import SlotLimits, meets_mandate

TRIES = 16  # sets of newcomers, spread over the universe so that some are of the group that is wanted


class TurnoverConstraint(NamedTuple):
    """What one job's feasible set gains from its holdings, with a known feasible portfolio, the anchor."""

    holdings: Float[Any, " n"]  # by market column, and padded like the tables of a Space
    outside_weight: Float[ArrayLike, ""]
    trading: Trading
    anchor: Int[ArrayLike, " k"]
    anchor_weights: Float[ArrayLike, " k"]
    score_excess: Float[ArrayLike, "L n_plus_1"] | None  # zeros where the turnover limit rules them out

    @classmethod
    def of(
        cls, space: Space, holdings: Float[np.ndarray, " assets"], outside_weight: float
    ) -> "TurnoverConstraint":
        """Take the constraint out of a `space` that the host has built for these holdings."""
        assert space.mandate is not None and space.mandate.trading is not None
        padded = np.pad(holdings, (0, np.size(space.columns) - 1 - len(holdings)))
        return cls(
            padded,
            np.float64(outside_weight),
            space.mandate.trading,
            space.anchor,
            space.mandate.anchor_weights,
            space.mandate.score_excess,
        )

    def within(self, space: Space) -> Space:
        """Add the constraint to the `space` of the same assets that was built without holdings."""
        groups = space.mandate and space.mandate.groups
        mandate = Mandate(groups, self.trading, self.anchor_weights, self.score_excess)
        return space._replace(anchor=self.anchor, mandate=mandate)


def turnover_constraint(
    space: Space, holdings: Float[Array, " n"], outside_weight: Float[Array, ""], limit: Float[ArrayLike, ""]
) -> tuple[TurnoverConstraint, Bool[Array, ""]]:
    """Work out the constraint in float64 on a device, and say whether its anchor is within the `limit`.

    The anchor keeps what it can of the holdings. Only an integer program can show that no other would do.
    """
    numbers = jnp.arange(jnp.size(space.columns), dtype=jnp.int32)
    is_eligible = space.is_eligible(numbers)
    held = jnp.where(is_eligible, take(holdings, jnp.asarray(space.columns)), 0)
    assets = _candidates(space, jnp.where(is_eligible, held + space.is_required(numbers), -1))
    limits, present = SlotLimits.of(space, assets), take(held, assets)
    weights = jnp.clip(present, limits.lower, limits.upper)
    weights = jnp.where(meets_mandate(weights, limits)[None], weights, fit_mandate(weights, limits))
    bought = limits._replace(holdings=present).bought(weights)[0]
    bought = jnp.where(meets_mandate(weights, limits), bought, NO_CAP)
    best, allowed = bought.argmin(), jnp.minimum(allowed_purchases(limit, holdings, outside_weight), NO_CAP)

    owned = jnp.roll(jnp.sort(jnp.where(held > 0, numbers, len(numbers))) % len(numbers), 1)
    trading = Trading(held, jnp.maximum(allowed, bought[best]), owned, (held > 0).sum(dtype=jnp.int32))
    is_found = (bought[best] < NO_CAP) & (bought[best] <= allowed + TURNOVER_TOLERANCE / 2)
    excess = None if space.mandate is None else space.mandate.score_excess
    return TurnoverConstraint(
        holdings, outside_weight, trading, assets[:, best], weights[:, best], excess
    ), is_found


def _candidates(space: Space, claims: Float[Array, " n_plus_1"]) -> Int[Array, "k candidates"]:
    """List sets of assets: those with the greatest claims, and the newcomers needed, or one more.

    A newcomer's claim is 0, and that of an asset that may not be held is negative.
    """
    order, claimants = jnp.argsort(-claims).astype(jnp.int32), (claims > 0).sum(dtype=jnp.int32)
    kept, others = jnp.minimum(claimants, space.most), space.eligible - claimants
    slot = np.arange(space.slots, dtype=np.int32)[:, None]
    one_more, attempt = np.divmod(np.arange(2 * TRIES, dtype=np.int32)[None], TRIES)
    count = jnp.minimum(jnp.maximum(kept, space.fewest) + one_more, space.most)
    newcomer = claimants + (attempt * others // TRIES + slot - kept) % jnp.maximum(others, 1)
    return jnp.where(slot < count, take(order, jnp.where(slot < kept, slot, newcomer)), EMPTY)
