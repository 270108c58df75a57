"""What the terminal and a notebook show of a front."""

from jaxport.report.common.parts import Table
from jaxport.report.front import tables
from jaxport.report.front.content import FrontContent
from jaxport.report.front.out_of_sample import holdout_table, validation_table


def summary_tables(front: FrontContent) -> list[Table]:
    """What was earned out of sample comes first."""
    shown = (
        validation_table(front),
        holdout_table(front, tables.short_title),
        tables.objectives_table(front),
        tables.statistics_table(front),
        tables.holdings_table(front),
        tables.limits_table(front),
        *tables.group_tables(front),
    )
    return list(filter(None, shown))
