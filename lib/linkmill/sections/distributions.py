"""A stored histogram as a card: its chart, and what some cutoffs would keep."""

from __future__ import annotations

from linkmill.sections.blocks import Card, Table
from linkmill.sections.charts import bar_chart
from linkmill.sections.histograms import Bins, cutoff_choices, fitting_bars, only_value
from linkmill.sections.wording import counted, share


def distribution_card(
    title: str,
    bins: Bins | None,
    quantity: str,
    unit: str,
    *,
    whole: bool,
    linear: bool = False,
    cutoff: str | None = None,
    note: str = "",
) -> Card | None:
    """Show how many `unit`s have each value of the `quantity`, which the option `cutoff` limits."""
    if not bins:
        return None
    if (value := only_value(bins, whole)) is not None:
        return Card(title, f"Every {unit} has {quantity} {value}.")
    bars = fitting_bars(bins, whole, linear)
    if bars.zeros:
        note = f"{note} Not drawn: {counted(bars.zeros, unit)} at 0.".strip()
    table = None
    if cutoff and (choices := cutoff_choices(bins, whole)):
        rows = [(minimum, share(kept, 1)) for minimum, kept in choices]
        table = Table((cutoff, f"{unit}s kept, about"), rows)
    return Card(title, note, chart=bar_chart(bars, quantity, f"{unit}s"), table=table)
