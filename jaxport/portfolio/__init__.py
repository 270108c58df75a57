"""Feasible portfolios: constraints, the index encoding, and operators that stay inside them."""

from jaxport.portfolio.constraints import Constraints
from jaxport.portfolio.encoding import Portfolios, Space
from jaxport.portfolio.feasibility import build_space, least_turnover, with_room_for
from jaxport.portfolio.limits import Limit, resolve_limits
