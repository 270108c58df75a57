"""Every option, declared once. Its default, check, help text, flag and saved form follow from that.

Nothing here imports a heavy library, so that `jaxport --help` answers at once.
"""

from jaxport.options.backtest import BacktestOptions
from jaxport.options.compare import ComparisonOptions
from jaxport.options.constraints import ConstraintOptions
from jaxport.options.data import DataOptions, DialectOptions
from jaxport.options.execution import MachineOptions, OutputOptions
from jaxport.options.front import FrontOptions
from jaxport.options.investor import InvestorOptions
from jaxport.options.model import MODEL, OBJECTIVES, REFERENCE, RiskParameters
from jaxport.options.option import Option, declarations, options_from, saved
from jaxport.options.orders import OrderOptions
from jaxport.options.search import SearchOptions
