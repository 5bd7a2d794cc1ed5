"""The leaves of a BDMP as independent events: always solicited, each with its own repairer."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING

from bdmp.engine import expr
from bdmp.model.ageing_leaf import AgeingLeaf
from bdmp.model.basic_event import OverTime, down_at
from bdmp.model.leaves import Component, Leaf
from bdmp.ordering import dependencies_first

if TYPE_CHECKING:
    from bdmp.model.bdmp import Bdmp

NOTE = (
    "This static view ignores triggers, crews, trimming and the order of THEN gates. "
    "It is no bound on the dynamic result."
)


def unavailability_of(model: Bdmp) -> OverTime:
    import bdmp

    model.check()
    return lambda times: bdmp.exact.unavailability(model, times).value


def leaf_laws(model: Bdmp) -> dict[str, OverTime]:
    parameters, gates = model.resolved_parameters(), model.gates
    targets = [trigger.to for trigger in model.triggers]
    triggered = set(
        dependencies_first(targets, lambda name: gates[name].inputs if name in gates else ())[0]
    )

    def law(leaf: Leaf) -> OverTime:
        if isinstance(leaf, AgeingLeaf) and leaf.repair is None and leaf.on_demand is None:
            distribution: OverTime = leaf.lifetime.distribution(parameters)
            return distribution
        if not isinstance(leaf, Component):
            alone = type(model)(leaf.name, parameters=model.parameters)
            alone.add(copy.copy(leaf))
            alone.leaves[leaf.name].solicited = "always"
            return unavailability_of(alone)
        rate, standby, repair, refusal = (
            0.0
            if getattr(leaf, key) is None
            else expr.constant(parameters.term(leaf, key), parameters.values)
            for key in ("rate", "standby_rate", "repair", "on_demand")
        )
        if leaf.name in triggered:  # its demand comes when it is needed, not at time 0
            return lambda times: (
                refusal + (1 - refusal) * down_at(times, rate or standby, repair, 0)
            )
        return lambda times: down_at(times, rate, repair, refusal * leaf.demand_at_start)

    return {name: law(leaf) for name, leaf in model.leaves.items()}
