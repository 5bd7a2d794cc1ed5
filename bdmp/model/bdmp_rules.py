"""The rule system of a BDMP: truth flows up the tree, solicitation and relevance flow down."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

from bdmp.engine.expr import Term, all_of, any_of, at_least, not_, var
from bdmp.engine.rules import Assignment, Rule, RuleSystem, Step, Variable
from bdmp.model.leaves import Drive
from bdmp.model.tree import Gate, Node, Trigger
from bdmp.syntax.terms import Typed

if TYPE_CHECKING:
    from bdmp.model.bdmp import Bdmp


def is_true(name: str) -> Term:
    return var(f"S({name})")


def _solicited(name: str) -> Term:
    return var(f"solicited({name})")


def lower(model: Bdmp) -> RuleSystem:
    gates = model.gates_bottom_up()
    parameters = model.resolved_parameters()
    parents: dict[str, list[str]] = defaultdict(list)
    triggers: dict[str, list[Trigger]] = defaultdict(list)
    for gate in gates:
        for name in gate.inputs:
            parents[name].append(gate.name)
    for trigger in model.triggers:
        triggers[trigger.to].append(trigger)

    leaves = {
        name: leaf.behaviour(Drive(_solicited(name), True, True, parameters))
        for name, leaf in model.leaves.items()
    }
    top_down: list[Node] = [*reversed(gates), *model.leaves.values()]
    derived: list[Assignment] = [
        *((f"S({name})", leaf.failed) for name, leaf in leaves.items()),
        *((f"S({gate.name})", _truth(gate)) for gate in gates),
        *(
            (
                f"solicited({node.name})",
                _solicitation(node, parents[node.name], triggers[node.name]),
            )
            for node in top_down
        ),
    ]
    memory = [assignment for leaf in leaves.values() for assignment in leaf.memory]
    variables = [Variable(name, reset=True) for name, _ in derived]
    variables += [variable for leaf in leaves.values() for variable in leaf.variables]
    names = {name: Typed(is_true(name), "boolean") for name in model.nodes}
    return RuleSystem(
        variables,
        [Step("propagation", [Rule(True, [a]) for a in derived + memory], repeat=False)],
        [transition for leaf in leaves.values() for transition in leaf.transitions],
        model.failure(is_true(model.top), names, attribute="S"),
        parameters.values,
        model.source.place,
    )


def _truth(gate: Gate) -> Term:
    inputs = [is_true(name) for name in gate.inputs]
    if gate.kind == "at_least":
        return at_least(gate.at_least, inputs)
    return all_of(*inputs) if gate.kind == "and" else any_of(*inputs)


def _solicitation(node: Node, parents: list[str], triggers: list[Trigger]) -> Term:
    if node.solicited is not None:
        return node.solicited == "always"
    free = not parents or any(trigger.ignore_parents for trigger in triggers)
    origins = [not_(is_true(t.from_)) if t.inverted else is_true(t.from_) for t in triggers]
    return all_of(free or any_of(*map(_solicited, parents)), *origins)
