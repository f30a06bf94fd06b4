"""Charts as inline SVG, which needs no script, prints sharply and takes the page's colours."""

from __future__ import annotations

import contextlib
import io
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from linkmill.sections.histograms import Bars
from linkmill.sections.wording import short_number

# Every job imports this module, and Matplotlib takes longer to import than a small run.
if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Stand-ins, which become the style sheet's variables so that they follow dark mode.
_ACCENT, _MUTED, _RULE, _MARK = "#000001", "#000002", "#000003", "#000004"
_VARIABLES = {_ACCENT: "accent", _MUTED: "muted", _RULE: "rule", _MARK: "mark"}
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "linkmill",
    "font.size": 11,
    "text.color": _MUTED,
    "axes.labelcolor": _MUTED,
    "axes.edgecolor": _MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": _RULE,
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
    "ytick.left": False,
}
_LOG_ABOVE = 100


def bar_chart(histogram: Bars, x_label: str, y_label: str) -> str:
    lefts, rights, counts = zip(*histogram.bars, strict=True)
    with _axes() as axes:
        if histogram.scale == "symlog":
            axes.set_xscale("symlog", linthresh=histogram.linear_within, linscale=0.3)
        else:
            axes.set_xscale(histogram.scale)
        # Heavy tails would be invisible on a linear axis.
        if max(counts) > _LOG_ABOVE * min(counts) and histogram.scale != "linear":
            axes.set_yscale("log")
            axes.set_ylim(0.5, 2 * max(counts))
        to_axis = axes.xaxis.get_transform()
        starts, ends = to_axis.transform(lefts), to_axis.transform(rights)
        gaps = (ends - starts) * 0.07
        starts, ends = map(to_axis.inverted().transform, (starts + gaps, ends - gaps))
        axes.bar(starts, counts, ends - starts, align="edge", color=_ACCENT)
        return _finished(axes, x_label, y_label, whole_x=histogram.whole)


def size_chart(sizes: Sequence[int], counts: Sequence[int]) -> str:
    with _axes() as axes:
        axes.loglog(sizes, counts, "o", color=_ACCENT, markersize=5, markeredgewidth=0)
        axes.set_xlim(0.6, max(10, 2 * max(sizes)))
        axes.set_ylim(0.6, max(10, 2 * max(counts)))
        return _finished(axes, "nodes in the component", "components")


def convergence_chart(changes: Sequence[float], tolerance: float | None) -> str:
    """Draw each round's change. One of exactly zero has no place on the axis."""
    rounds = [(number, change) for number, change in enumerate(changes, 1) if change > 0]
    with _axes() as axes:
        marker = "o" if len(rounds) <= 40 else None
        axes.semilogy(*zip(*rounds, strict=True), color=_ACCENT, marker=marker, markersize=3)
        if tolerance:
            axes.axhline(tolerance, color=_MARK, linestyle=(0, (4, 3)), linewidth=1)
            place = axes.get_yaxis_transform()
            axes.annotate("tolerance", (0, tolerance), (3, 5), place, "offset points", color=_MARK)
        axes.set_xlim(left=0)
        return _finished(axes, "round", "change in ranks", whole_x=True)


def sweep_chart(
    cutoffs: Sequence[float], lines: Mapping[str, Sequence[int]], x_label: str, y_label: str
) -> str:
    """Draw two counts against rising cutoffs. The labels must not be the user's text."""
    with _axes() as axes:
        for (label, counts), colour in zip(lines.items(), (_MUTED, _ACCENT), strict=True):
            axes.plot(cutoffs, counts, color=colour, marker="o", markersize=3, label=label)
        drawn = [count for counts in lines.values() for count in counts if count] or [1]
        if max(drawn) > _LOG_ABOVE * min(drawn):
            axes.set_yscale("log")
            axes.set_ylim(0.6 * min(drawn), 2 * max(drawn))
        else:
            axes.set_ylim(bottom=0)
        if sizes := [abs(cutoff) for cutoff in cutoffs if cutoff]:
            wide = max(sizes) > _LOG_ABOVE * min(sizes)
            if cutoffs[0] > 0 and cutoffs[-1] > 10 * cutoffs[0]:
                axes.set_xscale("log")
            elif wide and max(sizes) > _LOG_ABOVE:
                axes.set_xscale("symlog", linthresh=max(1, min(sizes)), linscale=0.3)
        axes.legend(loc="lower left", frameon=False, fontsize=10)
        return _finished(axes, x_label, y_label)


@contextlib.contextmanager
def _axes() -> Iterator[Axes]:
    from matplotlib import style
    from matplotlib.figure import Figure

    # A notebook's own style must not reach the page.
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(4.7, 2.75))
        yield figure.add_axes((0.115, 0.185, 0.85, 0.7))


def _finished(axes: Axes, x_label: str, y_label: str, whole_x: bool = False) -> str:
    from matplotlib import ticker

    labels = []
    for axis, label, whole in ((axes.xaxis, x_label, whole_x), (axes.yaxis, y_label, True)):
        axis.set_minor_locator(ticker.NullLocator())
        axis.set_major_locator(_locator(axis, whole))
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: short_number(value)))
        labels.append(label if axis.get_scale() == "linear" else f"{label} (log scale)")
    axes.set_xlabel(labels[0])
    axes.figure.text(0.005, 0.945, labels[1])
    text = io.StringIO()
    figure: Any = axes.figure
    unwanted = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", transparent=True, metadata=unwanted)
    return _inline(text.getvalue())


def _locator(axis: Any, whole: bool) -> Any:
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if axis.get_scale() == "linear":
        return ticker.MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1)
    if axis.get_scale() == "log":
        return ticker.LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=7)
    # Ticks at even steps from the largest down, so that none crowds the one at zero.
    top = math.floor(math.log10(max(-low, high)))
    near = axis.get_transform().linthresh
    step = max(1, round((top - math.log10(near)) / 2.5))
    sizes = (10.0**power for power in itertools.count(top, -step))
    ticks = list(itertools.takewhile(lambda size: size >= near * 10 ** (step - 1), sizes))
    return ticker.FixedLocator([*(-size for size in ticks), 0, *reversed(ticks)])


def _inline(document: str) -> str:
    svg = re.sub(r'<g id="[^"]*"', "<g", document[document.index("<svg") :])
    svg = re.sub(r' (width|height)="[\d.]+pt"', "", svg)
    for stand_in, variable in _VARIABLES.items():
        svg = svg.replace(stand_in, f"var(--{variable})")
    return " ".join(svg.split())
