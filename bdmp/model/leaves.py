"""The leaves of a BDMP, and the rules of each kind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bdmp.engine import expr
from bdmp.engine.expr import Term, all_of, any_of, not_, var
from bdmp.engine.rules import Assignment, Event, EventKind, Outcome, Transition, Variable
from bdmp.model.base import Parameters, Quantity
from bdmp.model.tree import Node


class Drive(NamedTuple):
    """What the rest of the BDMP tells a leaf."""

    solicited: Term
    relevant: Term
    served: Term  # a repairer is at work on it
    parameters: Parameters


@dataclass
class Behaviour:
    """A leaf's share of the rule system."""

    variables: list[Variable]
    failed: Term
    needs_repair: Term = False
    memory: list[Assignment] = field(default_factory=list)  # made once the tree has settled
    transitions: list[Transition] = field(default_factory=list)


@dataclass
class Leaf(Node):
    def behaviour(self, drive: Drive) -> Behaviour:
        raise NotImplementedError

    def own(self, attribute: str) -> str:
        return f"{attribute}({self.name})"

    def outcome(self, kind: EventKind, text: str, weight: Term, *effects: Assignment) -> Outcome:
        return Outcome(Event(self.name, kind, f"{self.name} {text}"), weight, effects)

    def timed(self, guard: Term, outcome: Outcome) -> Transition:
        return Transition(guard, [outcome], place=self.source.place)

    def draw(self, guard: Term, *outcomes: Outcome) -> Transition:
        return Transition(guard, outcomes, instantaneous=True, place=self.source.place)


@dataclass(kw_only=True)
class Component(Leaf):
    """A leaf that fails in operation, on standby or on demand, in any combination."""

    rate: Quantity | None = None
    standby_rate: Quantity | None = None
    on_demand: Quantity | None = None
    repair: Quantity | None = None
    after: Sequence[str] = ()
    demand_at_start: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.after = tuple(self.as_names("after", self.after))
        self.check_flags("demand_at_start")
        if self.on_demand is None:
            if self.rate is None and self.standby_rate is None:
                raise self.error(
                    "", "the leaf cannot fail", "Give rate, standby_rate or on_demand."
                )
            if self.after or not self.demand_at_start:
                key = "after" if self.after else "demand_at_start"
                raise self.error(key, f"'{key}' concerns demands", "Add on_demand, or remove it.")

    def behaviour(self, drive: Drive) -> Behaviour:
        down, term = self.own("failed"), drive.parameters.term
        can_fail = all_of(not_(var(down)), drive.relevant)
        result = Behaviour([Variable(down)], failed=var(down))
        for key, mode, text in [
            ("rate", drive.solicited, "fails"),
            ("standby_rate", not_(drive.solicited), "fails on standby"),
        ]:
            if getattr(self, key) is not None:
                failure = self.outcome("failure", text, term(self, key), (down, True))
                result.transitions.append(self.timed(all_of(can_fail, mode), failure))
        if self.on_demand is not None:
            self._add_demand(result, drive, can_fail)
        if self.repair is not None:
            result.needs_repair = var(down)
            repair = self.outcome("repair", "is repaired", term(self, "repair"), (down, False))
            result.transitions.append(self.timed(all_of(var(down), drive.served), repair))
        return result

    def _add_demand(self, result: Behaviour, drive: Drive, can_fail: Term) -> None:
        down, armed = self.own("failed"), self.own("armed")
        # KB3 holds a demand on a failed leaf until its repair. Its leaves that fail on demand
        # do nothing else; with a rate too, the leaf is a driven process that switches at once.
        held = self.rate is None and self.standby_rate is None
        stays_armed = var(armed) if held else all_of(var(armed), not_(var(down)))
        result.variables += [
            Variable(armed, self.demand_at_start),
            Variable(self.own("demanded"), reset=True),
        ]
        result.memory += [
            (armed, any_of(not_(drive.solicited), stays_armed)),
            (self.own("demanded"), all_of(drive.solicited, var(armed))),
        ]
        refusal = drive.parameters.term(self, "on_demand", high=1)
        turn = [not_(var(f"precedes({earlier})")) for earlier in self.after]
        result.transitions.append(
            self.draw(
                all_of(can_fail, var(self.own("demanded")), *turn),
                self.outcome("failure", "fails on demand", refusal, (down, True), (armed, False)),
                self.outcome("success", "responds", expr.minus(1.0, refusal), (armed, False)),
            )
        )
