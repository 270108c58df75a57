"""`jaxport orders`: the whole shares to buy and sell."""

import warnings

from jaxport.cli.arguments import GivenOptions, Source
from jaxport.cli.terminal import print_csv, print_facts, print_line, print_notices, print_table
from jaxport.options import DialectOptions, Option, OrderOptions, declarations

CSV = Option("csv", None, "Print asset,price,held,trade,shares,weight as CSV. Sales are negative.")
SOURCE = Source("TARGET", "A result's folder, or a file of weights.")
PANELS = {"Orders": declarations(OrderOptions), "Data": declarations(DialectOptions), "Output": (CSV,)}


def command(given: GivenOptions) -> None:
    """Turn target weights into orders for whole shares."""
    from jaxport.results.orders import cells_of, facts_of
    from jaxport.workflows.orders import orders

    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        result = orders(given["source"], **{"prices": None} | given.of(OrderOptions, DialectOptions))
    print_notices([*(str(warning.message) for warning in caught), *result.notices])
    facts = facts_of(result)
    if given.get("csv"):
        print_notices(f"{label}: {text}." for label, text in facts.items())
        print_csv(result.table, index=True)
        return
    cells = cells_of(result)
    print_table(list(cells.columns), cells.to_numpy().tolist())
    print_line()
    print_facts(facts)
