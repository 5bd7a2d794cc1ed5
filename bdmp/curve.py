"""The result of every method over time."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, is_dataclass
from html import escape
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Guarantee = Literal["exact", "bracket", "pessimistic", "confidence", "estimate"]

MEANING: dict[Guarantee, str] = {
    "exact": "the value is exact; the bounds cover its numerical error",
    "bracket": "the true value lies between the lower and the upper bound",
    "pessimistic": "the true value is at most the value given",
    "confidence": "the bounds are a statistical confidence interval",
    "estimate": "the value is an estimate, with no guarantee",
}


def plain(value: Any) -> Any:
    """`value` as JSON can hold it. JSON has no infinity, so that becomes the text "inf"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        kept = [f.name for f in fields(value) if f.metadata.get("json", True)]
        return {name: plain(getattr(value, name)) for name in kept}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


class Tabular:
    """A result that shows as a titled table, in a terminal and in a notebook."""

    def _title(self) -> str:
        raise NotImplementedError

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        """Column names and rows."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The result as plain lists, numbers and text, ready for JSON."""
        result: dict[str, Any] = plain(self)
        return result

    def __repr__(self) -> str:
        header, rows = self._table()
        cells = [header, *([cell_text(cell) for cell in row] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
        return "\n".join([self._title(), *lines])

    def _repr_html_(self) -> str:
        header, rows = self._table()
        head = "".join(f"<th>{escape(name)}</th>" for name in header)
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(cell_text(cell))}</td>" for cell in row) + "</tr>"
            for row in rows
        )
        return (
            f"<table><caption>{escape(self._title())}</caption>"
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )


def cell_text(cell: Any) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:.7g}"
    return "" if cell is None else str(cell)


def outward(bound: float, *, up: bool) -> str:
    """A bound at seven digits, rounded away from the value so that the printed bound holds."""
    from decimal import ROUND_CEILING, ROUND_FLOOR, Context

    rounding = ROUND_CEILING if up else ROUND_FLOOR
    return cell_text(float(Context(prec=7, rounding=rounding).create_decimal(repr(float(bound)))))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve(Tabular):
    """A measure at several times, with its bounds and what they promise.

    `value` is the figure to quote: for a bracket or a pessimistic method it is `upper`.
    `converged` is false if a budget ended the work first; the bounds still hold.
    """

    method: str
    measure: str = "unreliability"
    guarantee: Guarantee
    converged: bool = True
    times: np.ndarray
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    stats: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("times", "value", "lower", "upper"):
            array = np.array(getattr(self, name), dtype=float)
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @classmethod
    def bracket(
        cls, method: str, times: np.ndarray, lower: np.ndarray, upper: np.ndarray, **more: Any
    ) -> Self:
        lower, upper = np.clip(lower, 0, 1), np.clip(upper, 0, 1)
        more = {"guarantee": "bracket", "value": upper, **more}
        return cls(method=method, times=times, lower=lower, upper=upper, **more)

    @classmethod
    def pessimistic(cls, method: str, times: np.ndarray, upper: np.ndarray, **more: Any) -> Self:
        return cls.bracket(method, times, 0 * times, upper, guarantee="pessimistic", **more)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the value, and the bounds where there are two, on `ax` or on new axes."""
        from bdmp.plotting import plot_curve

        return plot_curve(self, ax)

    def _title(self) -> str:
        note = "" if self.converged else f", stopped by {self.stats.get('stopped_by', 'a budget')}"
        return f"{self.measure} by {self.method} ({self.guarantee}{note})"

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows = []
        for time, value, lower, upper in zip(
            self.times, self.value, self.lower, self.upper, strict=True
        ):
            low, high = outward(lower, up=False), outward(upper, up=True)
            is_bound = self.guarantee in ("bracket", "pessimistic")
            rows.append([float(time), high if is_bound else float(value), low, high])
        return ["time", "value", "lower", "upper"], rows
