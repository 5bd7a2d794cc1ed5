"""How each measure answers to each parameter."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bdmp.budget import Budget, report
from bdmp.checks import as_choice, as_number
from bdmp.engine.rules import Adjustable, Model, rules_of
from bdmp.errors import ModelError
from bdmp.exact import over_time
from bdmp.exact.chain import full_chain, whole_chain
from bdmp.exact.lifetime import Lifetime
from bdmp.exact.long_run import steady_state
from bdmp.tabular import Table, Tabular

_STEP = 2.0**-11  # relative


@dataclass(frozen=True)
class Influence:
    """`elasticity` is the relative change of the measure over that of the parameter."""

    parameter: str
    value: float
    derivative: float
    elasticity: float


@dataclass(frozen=True, repr=False)
class Sensitivity(Tabular):
    """`influences` are ranked by the size of their elasticity; NaN where there is no derivative."""

    measure: str
    time: float | None
    value: float
    influences: tuple[Influence, ...]

    def _table(self) -> Table:
        when = "" if self.time is None else f" at {self.time:g}"
        header = ["parameter", "value", "derivative", "elasticity"]
        rows = [list(vars(influence).values()) for influence in self.influences]
        return Table(
            f"sensitivity of the {self.measure}{when}, which is {self.value:.7g}", header, rows
        )


def sensitivity(
    model: Adjustable, measure: str = "unreliability", time: float | None = None
) -> Sensitivity:
    """Of the unreliability at `time`, the unavailability (long-run without a time) or the mttf.

    Rates written as numbers count as parameters too. The derivatives are third-order differences
    of exact solutions, whose relative accuracy makes an elasticity good to about 1e-8.
    """
    solve = _solver(
        as_choice(measure, "measure", ("unreliability", "unavailability", "mttf")), time
    )
    rules_of(model)
    model, found = model.parametric(), []
    base, parameters = solve(model), model.rules().parameters
    for done, (name, value) in enumerate(parameters.items()):
        report(f"sensitivity to {name}", done / len(parameters))
        try:
            # Downwards only, so that a probability of 1 stays one.
            lower = [
                solve(model.changed(parameters={name: value * (1 - k * _STEP)})) for k in (1, 2, 3)
            ]
        except ModelError:  # a whole number, or one that cannot change alone
            lower = [math.nan] * 3
        slope = _slope([base, *lower])
        derivative = slope / value if value else math.nan
        found.append(Influence(name, value, derivative, slope / base if base else math.nan))
    ranked = sorted(
        found, key=lambda own: math.inf if math.isnan(own.elasticity) else -abs(own.elasticity)
    )
    return Sensitivity(measure, time, base, tuple(ranked))


def _slope(values: list[float]) -> float:
    """The derivative in the logarithm of the parameter, or NaN if the values are not smooth."""
    with np.errstate(invalid="ignore"):
        first, second, third = (float(np.diff(values, order)[0]) for order in (1, 2, 3))
    if not abs(third) <= 1e-3 * abs(first) + 1e-9 * values[0]:
        return math.nan
    return -(first - second / 2 + third / 3) / _STEP + 0.0


def _solver(measure: str, time: float | None) -> Callable[[Model], float]:
    if (time is None) == (measure == "unreliability") and measure != "unavailability":
        remedy = "Give one." if time is None else "Remove it."
        raise ModelError(
            f"the {measure} {'needs a' if time is None else 'takes no'} time", remedy=remedy
        )
    if time is not None:
        at = as_number(time, "the time")
        return lambda model: float(getattr(over_time, measure)(model, at, rtol=1e-14).value[0])

    def long_run(model: Model) -> float:
        budget = Budget()
        if measure == "mttf":
            return Lifetime(whole_chain(model, budget)[1], budget).mean
        chain, failed = full_chain(model, budget)[1:]
        return float(steady_state(chain, budget, failed)[0] @ failed)

    return long_run
