"""Panels of curves with error bars, in which a method always looks the same."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, ScalarFormatter

from benchmarks.paper.methods import DEFAULTS, FIXED_COUNT, PUBLISHED, PURE
from benchmarks.paper.tables import Record, distinct, mean_and_error, where

_STYLES = {
    DEFAULTS: ("black", "o", "-"),
    PURE: ("#777777", "o", "-"),
    FIXED_COUNT: ("black", "o", ":"),
    PUBLISHED: ("#d55e00", "s", "-"),
    "one-vs-all SVM": ("#0072b2", "^", "--"),
    "group lasso": ("#0072b2", "^", "--"),
    "ridge on every output": ("#56b4e9", "v", "--"),
    "mlcs": ("#009e73", "D", "--"),
    "trace norm": ("#009e73", "D", "--"),
    "ml-cca": ("#cc79a7", "P", "--"),
    "PCA of the outputs": ("#e69f00", "X", "--"),
}


def curves(axes: Any, records: list[Record], x: str, y: str, by: str = "method") -> None:
    for name in distinct(records, by):
        own = where(records, **{by: name})
        xs = sorted(distinct(own, x))
        means, errors = zip(*(mean_and_error(where(own, **{x: at}), y) for at in xs), strict=True)
        colour, marker, line = _STYLES.get(name, (None, "o", "-"))
        label = name if by == "method" else f"{by} = {name}"
        style = {"color": colour, "marker": marker, "linestyle": line, "markersize": 4}
        axes.errorbar(xs, means, errors, label=label, capsize=2, linewidth=1.3, **style)
    axes.grid(alpha=0.25)


def log_axis(axes: Any, ticks: list[int]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_locator(NullLocator())


def panels(path: Path, rows: int, columns: int, draw: Callable[[Any, int, int], None]) -> None:
    """Call draw(axes, row, column) for each panel, and save them over one legend."""
    figure = Figure(figsize=(max(3.8 * columns, 8), 3.1 * rows + 0.8), layout="constrained")
    legend: dict[str, Any] = {}
    for row, line in enumerate(figure.subplots(rows, columns, squeeze=False)):
        for column, axes in enumerate(line):
            draw(axes, row, column)
            handles, labels = axes.get_legend_handles_labels()
            legend.update(zip(labels, handles, strict=True))
    figure.legend(
        list(legend.values()), list(legend), loc="outside lower center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=110)
