"""`jaxport evaluate`: the objectives of given portfolios, as CSV."""

import warnings

from jaxport.cli.arguments import FILES, GivenOptions
from jaxport.cli.terminal import print_csv, print_notices
from jaxport.errors import InputError
from jaxport.options import (
    MODEL,
    OBJECTIVES,
    DataOptions,
    InvestorOptions,
    Option,
    RiskParameters,
    declarations,
)

WEIGHTS = Option("weights", "FILE", "A row a portfolio and a column an asset. A front.csv will do.")
SOURCE = FILES
PANELS = {
    "Problem": (WEIGHTS, MODEL, OBJECTIVES, *declarations(RiskParameters)),
    "Investor": declarations(InvestorOptions),
    "Data": declarations(DataOptions),
}


def command(given: GivenOptions) -> None:
    """Print the objectives of given portfolios, as CSV."""
    from jaxport.workflows.evaluate import evaluate

    if "weights" not in given:
        raise InputError("there is nothing to evaluate: name a file of portfolios with --weights")
    market = given.market()
    print_notices(market.notices)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as cautions:
        values = evaluate(market, given["weights"], given.model(), **given.of(InvestorOptions))
    print_notices([*values.attrs.get("notices", ()), *(str(caution.message) for caution in cautions)])
    print_csv(values, index=False)
