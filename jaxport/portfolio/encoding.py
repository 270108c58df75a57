"""A portfolio is k slots, each an asset's number and its weight. Individuals lie on the last axis."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxport.kernels.indexing import take
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.kernels.ordering import to_keys
from jaxport.kernels.platforms import materialised
from jaxport.portfolio.positions import is_held

EMPTY = 0


class Portfolios(NamedTuple):
    """N portfolios of k slots. Assets count from 1, as in a `Space`, and an empty slot has 0 for both.

    No asset fills two slots of one portfolio.
    """

    assets: Int[Array, "k N"]
    weights: Float[Array, "k N"]

    @property
    def held(self) -> Bool[Array, "k N"]:
        """Mark the slots that are not empty."""
        return self.assets != EMPTY

    def take(self, individuals: Int[Array, " P"]) -> "Portfolios":
        """Return the portfolios at these indices, which may repeat."""
        individuals = materialised(individuals)
        return materialised(Portfolios(take(self.assets, individuals), take(self.weights, individuals)))


class Groups(NamedTuple):
    """The limits on groups, as tables indexed by asset, for each of C columns such as sector and country.

    EMPTY and all assets that no limit counts share group 0.

    Attributes:
        number, floor, cap: Each asset's group, and the least and greatest weight of that group.
        all_floors: The sum of a column's floors, which shows when a portfolio lacks a group altogether.
        peers: The eligible assets, group after group. There is one such order for each column and, if there
            are several columns, one by all of them at once.
        first_peer, peer_count: Where each asset's group begins in `peers`, and how many assets it has.
    """

    number: Int[ArrayLike, "C n_plus_1"]
    floor: Float[ArrayLike, "C n_plus_1"]
    cap: Float[ArrayLike, "C n_plus_1"]
    all_floors: Float[ArrayLike, " C"]
    peers: Int[ArrayLike, "orders n_plus_1"]
    first_peer: Int[ArrayLike, "orders n_plus_1"]
    peer_count: Int[ArrayLike, "orders n_plus_1"]


class Trading(NamedTuple):
    """The present holdings, and the limit on trading away from them.

    Weights sum to 1, so sales follow from purchases, and a limit on turnover is one on purchases.

    Attributes:
        holdings: Each asset's present weight.
        most_bought: The greatest sum of all purchases.
        owned, owned_count: The eligible assets among the holdings, listed from index 1, and their count.
    """

    holdings: Float[ArrayLike, " n_plus_1"]
    most_bought: Float[ArrayLike, ""]
    owned: Int[ArrayLike, " n_plus_1"]
    owned_count: Int[ArrayLike, ""]


class Mandate(NamedTuple):
    """The linear limits that tie weights together: on groups, on turnover and on scores.

    Attributes:
        anchor_weights: The weights of the assets in `Space.anchor`. Together they make a known feasible
            portfolio, the one that trades least.
        score_excess: For each limit on a score, how far each asset alone would break it. A portfolio meets
            the limit if its weighted sum of these is 0 or less.
    """

    groups: Groups | None
    trading: Trading | None
    anchor_weights: Float[ArrayLike, " k"]
    score_excess: Float[ArrayLike, "L n_plus_1"] | None = None


class Space(NamedTuple):
    """The feasible set, as arrays that can change without compiling again.

    Assets are numbered from 1: the required ones first, then the other eligible ones. The tables are
    indexed by that number, and give EMPTY the bounds [0, 0]. They are padded, so that universes of about
    one size share a program.

    Attributes:
        columns: Each asset's column in the market.
        lower, upper: Each asset's least and greatest weight, if it is held.
        required: How many assets every portfolio holds. They are those from 1 to this number.
        eligible: How many assets may be held. They are those from 1 to this number.
        fewest, most: How many assets one portfolio holds at least and at most.
        anchor: The assets of a known feasible portfolio, which stands in where a set of assets admits no
            weights. Under a mandate it is the portfolio that trades least.
        mandate: The limits on groups, turnover and scores, if there are any.
    """

    columns: Int[ArrayLike, " n_plus_1"]
    lower: Float[ArrayLike, " n_plus_1"]
    upper: Float[ArrayLike, " n_plus_1"]
    required: Int[ArrayLike, ""]
    eligible: Int[ArrayLike, ""]
    fewest: Int[ArrayLike, ""]
    most: Int[ArrayLike, ""]
    anchor: Int[ArrayLike, " k"]
    mandate: Mandate | None = None

    @property
    def slots(self) -> int:
        """The number of slots in a portfolio, k."""
        return jnp.shape(self.anchor)[-1]

    def bounds(self, assets: Int[Array, "k N"]) -> tuple[Float[Array, "k N"], Float[Array, "k N"]]:
        """Return the least and the greatest weight of each slot."""
        if isinstance(assets, np.ndarray):
            return self.lower[assets], self.upper[assets]
        assets = materialised(assets)
        return materialised((take(self.lower, assets), take(self.upper, assets)))

    def may_leave(self, assets: Int[Array, "k N"]) -> Bool[Array, "k N"]:
        """Mark the slots that hold an asset which is not required."""
        return assets > self.required

    def is_eligible(self, assets: Int[Any, "*shape"]) -> Bool[Any, "*shape"]:
        """Mark the numbers that name an asset which may be held."""
        return (assets > EMPTY) & (assets <= self.eligible)

    def is_required(self, assets: Int[Array, "k N"]) -> Bool[Array, "k N"]:
        """Mark the slots that hold an asset which every portfolio must hold."""
        return (assets != EMPTY) & (assets <= self.required)


def space_numbers(space: Space, columns: Int[np.ndarray, "*P k"], weights: np.ndarray) -> np.ndarray:
    """Translate market columns into the space's asset numbers. A slot without a position becomes EMPTY."""
    usable = np.asarray(space.columns)[1 : int(np.asarray(space.eligible)) + 1]
    numbers = np.zeros(max(usable.max(), columns.max()) + 1, np.int32)
    numbers[usable] = np.arange(1, len(usable) + 1)
    return np.where(is_held(weights), numbers[columns], EMPTY)


def where(condition: Bool[Array, "*k N"], these: Portfolios, those: Portfolios) -> Portfolios:
    """Take `these` where the condition holds and `those` elsewhere, for each portfolio or for each slot."""
    xp = namespace(condition, *these, *those)
    condition = xp.atleast_2d(condition)
    return Portfolios(*(xp.where(condition, a, b) for a, b in zip(these, those, strict=True)))


def weights_in(portfolios: Portfolios, assets: Int[Array, "j N"]) -> Float[Array, "j N"]:
    """Return the weight that each portfolio gives to each of `assets`, or 0 where it does not hold it."""
    same = portfolios.assets[:, None] == assets[None]
    return jnp.where(same, portfolios.weights[:, None], 0).sum(0)


def _distinct_keys(scores: Float[Array, "k N"]) -> Int[Array, "k N"]:
    # The slot's number replaces the lowest bits, so that no two slots tie.
    spare_bits = len(scores).bit_length()
    return (to_keys(scores) >> spare_bits << spare_bits) | jnp.arange(len(scores), dtype=jnp.int32)[:, None]


def top_slot(scores: Float[Array, "k N"], allowed: Bool[Array, "k N"]) -> Bool[Array, "k N"]:
    """Mark the allowed slot with the highest score in each portfolio, if any is allowed."""
    keys = materialised(_distinct_keys(jnp.where(allowed, scores, -jnp.inf)))
    return allowed & (keys == keys.max(0, keepdims=True))


def slot_ranks(scores: Float[Array, "k N"]) -> Int[Array, "k N"]:
    """Rank each portfolio's slots, from 0 for the highest score. For few slots, counting beats a sort."""
    keys = materialised(_distinct_keys(scores))
    return (keys[:, None] > keys[None]).sum(0, dtype=jnp.int32)


def arrange(portfolios: Portfolios, places: Int[Array, "j N"], slots: int) -> Portfolios:
    """Move each slot to its place, dropping those whose place is `slots` or more."""
    portfolios, places = materialised((portfolios, places))
    lands = places[:, None] == jnp.arange(slots, dtype=jnp.int32)[None, :, None]
    return Portfolios(*(jnp.where(lands, part[:, None], 0).sum(0, dtype=part.dtype) for part in portfolios))
