"""Plots of curves, readable in greyscale. Importing this module imports matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

if TYPE_CHECKING:
    from bdmp.curve import Curve


def new_axes(**grid: Any) -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots(**{"figsize": (7, 4.2), "layout": "constrained", **grid})[1]


def literal(text: str) -> str:
    """A user's text as a label: no formula, and not hidden from the legend by an underscore."""
    return text.replace("$", r"\$").replace("_", " _", int(text.startswith("_")))


def scale_for(values: np.ndarray) -> str:
    """A log scale, unless the values span less than a decade or are all zero."""
    positive = values[values > 0]
    return "log" if positive.size and positive.max() >= 10 * positive.min() else "linear"


def plot_curve(curve: Curve, ax: Axes | None = None) -> Axes:
    ax = ax or new_axes()
    order = np.argsort(curve.times)
    times, value = curve.times[order], curve.value[order]
    (line,) = ax.plot(times, value, marker="o", markersize=3, label=curve.method)
    if curve.guarantee in ("bracket", "confidence"):
        label = "guaranteed bracket" if curve.guarantee == "bracket" else "confidence interval"
        lower, upper = curve.lower[order], curve.upper[order]
        ax.fill_between(times, lower, upper, color=line.get_color(), alpha=0.25, label=label)
    ax.set(xlabel="time", ylabel=curve.measure, xscale=scale_for(times), yscale=scale_for(value))
    ax.grid(True, color="0.9")
    ax.legend()
    return ax
