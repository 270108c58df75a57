"""What a user asks of every portfolio, and its form as arrays."""

from jaxport.portfolio.constraints.constraints import Constraints
from jaxport.portfolio.constraints.objective_limits import Limit, resolve_limits
