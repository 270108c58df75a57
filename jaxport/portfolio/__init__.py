"""Feasible portfolios: constraints, the index encoding, and operators that stay inside them."""

from jaxport.portfolio.constraints import Constraints
from jaxport.portfolio.encoding import Portfolios, Space
from jaxport.portfolio.feasibility import build_space
from jaxport.portfolio.limits import Limit, resolve_limits
