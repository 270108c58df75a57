"""What a user asks of every portfolio, and its form as arrays."""

from jaxport.constraints.constraints import Constraints
from jaxport.constraints.objective_limits import Limit, resolve_limits
