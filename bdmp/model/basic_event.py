"""The basic events of a fault tree, and their probability over time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from bdmp.engine import expr
from bdmp.engine.expr import ARITHMETIC, COMPARISONS, Expr, Term
from bdmp.model.base import Parameters, Quantity
from bdmp.model.laws import law_from_options
from bdmp.model.tree import Node
from bdmp.syntax.formula import Names
from bdmp.syntax.terms import Typed

MISSION_TIME = "mission_time"
_LAWS = {
    "probability": (),
    "reliability": (),
    "house": (),
    "lifetime": (),
    "rate": ("repair", "on_demand", "test_interval", "first_test"),
}
OverTime = Callable[[np.ndarray], Any]


def down_at(times: np.ndarray, rate: float, repair: float, at_start: float) -> Any:
    """The unavailability of a unit with constant rates."""
    total = rate + repair
    return at_start * np.exp(-total * times) - (rate and rate / total) * np.expm1(-total * times)


@dataclass(kw_only=True)
class BasicEvent(Node):
    """`probability` may be a formula of `mission_time`; `reliability` is its complement."""

    probability: Quantity | None = None
    reliability: Quantity | None = None
    house: bool | None = None
    lifetime: Any = None
    rate: Quantity | None = None
    repair: Quantity | None = None
    on_demand: Quantity | None = None
    test_interval: Quantity | None = None
    first_test: Quantity | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = list(self.options("name", "label"))
        law = next((key for key in _LAWS if key in given), None)
        if law is None:
            raise self.error("", "the event has no law", f"Give one of {', '.join(_LAWS)}.")
        allowed = {law, *_LAWS[law]} - (
            {"repair", "on_demand"} if "test_interval" in given else {"first_test"}
        )
        for key in (key for key in given if key not in allowed):
            raise self.error(key, f"'{key}' does not go with the other keys", "Remove it.")
        if self.house is not None:
            self.check_flags("house")
        if self.lifetime is not None:
            self.lifetime = law_from_options(self.as_map("lifetime", self.lifetime))

    @property
    def restored(self) -> bool:
        """Whether it may turn false again. Nothing is known of a formula of time."""
        return (
            self.repair is not None
            or self.test_interval is not None
            or MISSION_TIME in str(self.probability)
        )

    @property
    def timed(self) -> bool:
        return self.restored or self.rate is not None or self.lifetime is not None

    def formula(self, parameters: Parameters) -> Term:
        """For an event given by its probability or its reliability."""
        if self.reliability is not None:
            return expr.minus(1.0, parameters.term(self, "reliability", high=1))
        if not self.timed:
            return parameters.term(self, "probability", high=1)
        time = {MISSION_TIME: Typed(expr.var(MISSION_TIME), "number")}
        names = Names(parameters.names | time, self.source.at("probability"), self.name)
        return names.number(names.parse(str(self.probability)))

    def over_time(self, parameters: Parameters) -> OverTime:
        def value(key: str, **limits: Any) -> float:
            given = getattr(self, key) is not None
            return (
                expr.constant(parameters.term(self, key, **limits), parameters.values)
                if given
                else 0.0
            )

        if self.lifetime is not None:
            distribution: OverTime = self.lifetime.distribution(parameters)
            return distribution
        if self.rate is None:
            term = self.formula(parameters)
            return lambda times: _evaluated(term, {**parameters.values, MISSION_TIME: times})
        rate = value("rate")
        if self.test_interval is None:
            repair, at_start = value("repair"), value("on_demand", high=1)
            return lambda times: down_at(times, rate, repair, at_start)
        interval = value("test_interval", positive=True)
        first = interval if self.first_test is None else value("first_test")
        # At the instant of a test, the value is the one just before it.
        return lambda t: down_at(
            np.where(t <= first, t, interval - (first - t) % interval), rate, 0, 0
        )


def _evaluated(term: Term, values: Mapping[str, Any]) -> Any:
    if not isinstance(term, Expr):
        return float(term)
    if term.op in ("var", "param"):
        return values[term.name]
    args = [_evaluated(arg, values) for arg in term.args]
    if term.op == "at_least":
        return 1.0 * (sum(args[1:]) >= args[0])
    logic = {"and": np.minimum, "or": np.maximum, "not": np.logical_not}
    operation = (ARITHMETIC | COMPARISONS | logic)[term.op]
    return 1.0 * (operation(args[0]) if operation.nin == 1 else reduce(operation, args))
