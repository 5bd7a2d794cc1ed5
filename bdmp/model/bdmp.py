"""A Boolean logic Driven Markov Process: a fault tree with triggers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

from bdmp.checks import as_choice
from bdmp.engine.rules import RuleSystem
from bdmp.errors import ModelError
from bdmp.model.ageing_leaf import AgeingLeaf
from bdmp.model.base import BaseModel, Quantity
from bdmp.model.crews import Crew
from bdmp.model.laws import FittedLaw
from bdmp.model.leaf_kinds import leaf_from_options
from bdmp.model.leaves import Leaf
from bdmp.model.tree import Gate, Node, Trigger
from bdmp.ordering import dependencies_first

if TYPE_CHECKING:
    from bdmp.model.phase_fit import PhaseFit


class Bdmp(BaseModel):
    """The system has failed while the node `top` is true. Options are the model file's keys."""

    def __init__(
        self, top: str, *, trimming: str = "none", parameters: Mapping[str, Quantity] | None = None
    ) -> None:
        super().__init__(parameters)
        self.top = self.as_name("top", top)
        self.trimming = as_choice(trimming, "'trimming'", ("none", "article", "maximum"))
        self.gates: dict[str, Gate] = {}
        self.leaves: dict[str, Leaf] = {}
        self.triggers: list[Trigger] = []
        self.crews: dict[str, Crew] = {}

    def leaf(self, name: str, **options: Any) -> None:
        """Add a leaf, with `rate`, `standby_rate`, `on_demand`, `repair` and so on.

        `lifetime` makes it an ageing leaf, `states` a driven Markov process, `duration` a
        phase, and `count` a group.
        """
        self.add(leaf_from_options(name, options))

    def and_gate(self, name: str, *inputs: str, **options: Any) -> None:
        self.add(Gate.from_options(options, name, "and", inputs))

    def or_gate(self, name: str, *inputs: str, **options: Any) -> None:
        self.add(Gate.from_options(options, name, "or", inputs))

    def at_least_gate(self, name: str, at_least: int, *inputs: str, **options: Any) -> None:
        """True while at least this many of the inputs are."""
        self.add(Gate.from_options(options, name, "at_least", inputs, at_least))

    def then_gate(self, name: str, first: str, second: str, **options: Any) -> None:
        """Becomes true when `second` does while `first` already is."""
        self.add(Gate.from_options(options, name, "then", (first, second)))

    def crew(self, name: str, leaves: Iterable[str], **options: Any) -> None:
        """Share `size` repairers among leaves, served in list order once `called_when` is true."""
        crew = Crew.from_options(options, name, leaves)
        if self.crews.setdefault(crew.name, crew) is not crew:
            raise crew.error("", "two crews have this name", "Rename one of them.")

    def trigger(self, from_: str, to: str, /, **options: Any) -> None:
        """`to` is solicited only while `from_` is true."""
        self.triggers.append(Trigger.from_options(options, from_, to))

    def add(self, node: Gate | Leaf) -> None:
        if node.name in self.gates or node.name in self.leaves:
            raise node.error("", "two nodes have this name", "Rename one of them.")
        if isinstance(node, Gate):
            self.gates[node.name] = node
        else:
            self.leaves[node.name] = node

    @property
    def nodes(self) -> dict[str, Node]:
        return {**self.gates, **self.leaves}

    def gates_bottom_up(self) -> list[Gate]:
        """Every gate after its inputs. Refuses unknown names and cycles."""
        nodes, gates = self.nodes, self.gates
        self.check_known("top", [self.top], nodes, "node")
        for gate in gates.values():
            gate.check_known(gate.key, gate.inputs, nodes, "node")
        for trigger in self.triggers:
            trigger.check_known("from", [trigger.from_], nodes, "node")
            trigger.check_known("to", [trigger.to], nodes, "node")
        order, cycle = dependencies_first(
            gates, lambda n: [i for i in gates[n].inputs if i in gates]
        )
        if cycle:
            raise ModelError(
                f"the gates form a cycle: {' -> '.join(cycle)}",
                gates[cycle[-2]].source.place,
                element=cycle[-2],
                remedy="Remove one of these links; a dependency between branches is a trigger.",
            )
        return [gates[name] for name in order]

    def parametric(self) -> Bdmp:
        model = self.changed()
        for leaf in model.leaves.values():
            for key in ("rate", "standby_rate", "on_demand", "repair", "duration"):
                if isinstance(value := getattr(leaf, key, None), Real):
                    model.parameters[leaf.own(key)] = float(value)
                    setattr(leaf, key, leaf.own(key))
        return model

    def phase_fits(self) -> dict[str, PhaseFit]:
        """For each leaf with a Weibull or lognormal lifetime, its phases and their error."""
        laws = {n: leaf.lifetime for n, leaf in self.leaves.items() if isinstance(leaf, AgeingLeaf)}
        fitted = {name: law for name, law in laws.items() if isinstance(law, FittedLaw)}
        return {name: law.fit(self.resolved_parameters()) for name, law in fitted.items()}

    def rules(self) -> RuleSystem:
        from bdmp.model.bdmp_rules import lower

        return lower(self)

    def __repr__(self) -> str:
        counts = (
            f"{len(self.gates)} gates, {len(self.leaves)} leaves, {len(self.triggers)} triggers"
        )
        return f"<Bdmp {self.top}: {counts}>"
