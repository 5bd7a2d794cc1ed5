"""From a structure to its binary decision diagrams."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from bdmp.budget import Budget, report
from bdmp.checks import as_count
from bdmp.static.manager import Diagram, Manager, TooManyNodes
from bdmp.static.nodes import AND, OR, XOR
from bdmp.static.simplify import Gates, below, flattened, modules, orders
from bdmp.static.structure import Logic, Structure

_FIRST_ROUND = 2**15  # nodes


class Module(NamedTuple):
    name: str
    variables: list[str]  # by level: events, and earlier modules
    diagram: Diagram


class Compiled:
    """The BDD of each module, the top's last; or with `modular` false, one BDD over the events."""

    def __init__(
        self, structure: Structure, max_nodes: int, *, modular: bool, budget: Budget | None = None
    ) -> None:
        self.limit = as_count(max_nodes, "the limit on nodes", low=1024, high=2**29)
        self.structure = structure
        gates, top = flattened(structure), "\0"
        gates[top] = Logic("at_least", (structure.top,), 1)
        own = modules(gates, top) if modular else {top}
        self.modules = [
            _module(gates, name, own, self.limit, budget)
            for name in below(gates, top)
            if name in own
        ]
        rows = {
            name: k for k, name in enumerate([*structure.events, *(m.name for m in self.modules)])
        }
        self.rows = [np.array([rows[name] for name in m.variables], np.int64) for m in self.modules]

    def chances(self, probabilities: np.ndarray) -> tuple[float, float]:
        """That the top is true and that it is false, each without subtraction from the other."""
        true = np.append(probabilities, np.zeros(len(self.modules)))
        false = 1 - true
        for k, (module, rows) in enumerate(
            zip(self.modules, self.rows, strict=True), start=len(probabilities)
        ):
            true[k], false[k] = (
                module.diagram.weight(true[rows], false[rows], end) for end in (1, 0)
            )
        return float(true[-1]), float(false[-1])


def _module(
    gates: Gates, top: str, independent: set[str], limit: int, budget: Budget | None
) -> Module:
    """Try each variable order within a small limit, then raise it, dropping the orders that lag."""
    nodes = below(gates, top, independent)
    variables = {name for name in nodes[:-1] if name in independent or name not in gates}
    inner = [name for name in nodes if name not in variables]
    candidates: Iterable[list[str]] = orders(gates, top, nodes, variables)
    room = min(_FIRST_ROUND, limit)
    while True:
        reached = []
        for order in candidates:
            values: dict[str, int] = {}
            manager = Manager(len(order), room, budget=budget)
            done = 0
            with suppress(TooManyNodes):
                for done in _steps(manager, gates, inner, order, values):
                    if room > _FIRST_ROUND:
                        report(
                            f"building the decision diagram: {len(manager):,} nodes",
                            done / len(inner),
                        )
                return Module(top, order, manager.extract(values[top]))
            reached.append((done, order))
        if room == limit:
            raise TooManyNodes(limit)
        room = min(8 * room, limit)
        keep = 4 if room < 2**20 else 2 if room < 2**23 else 1
        candidates = [order for _, order in sorted(reached, key=lambda pair: -pair[0])[:keep]]


def _steps(
    manager: Manager, gates: Gates, inner: list[str], order: list[str], values: dict[str, int]
) -> Iterator[int]:
    """Put each gate's BDD in `values`, and yield how many are done."""
    values.update({name: manager.variable(level) for level, name in enumerate(order)})
    uses = Counter(name for gate in inner for name in gates[gate].inputs)
    for done, gate in enumerate(inner):
        op, inputs, count = gates[gate]
        manager.tidy(values)
        # From the lowest levels up, so that each new operand mostly lands on top.
        operands = sorted(
            (values[name] for name in inputs), key=lambda f: -manager.table.nodes[f, 0]
        )
        if op == "at_least" and count not in (1, len(inputs)):
            values[gate] = _at_least(manager, count, operands)
        else:
            code = XOR if op != "at_least" else OR if count == 1 else AND
            values[gate] = reduce(
                partial(manager.apply, code), operands, int(op == "not" or code == AND)
            )
        uses.subtract(inputs)
        for name in {name for name in inputs if not uses[name]}:
            del values[name]
        yield done


def _at_least(manager: Manager, count: int, operands: list[int]) -> int:
    reached = [1] + [0] * count
    for seen, f in enumerate(operands, start=1):
        for k in range(min(count, seen), max(0, count - 1 - len(operands) + seen), -1):
            reached[k] = manager.apply(OR, reached[k], manager.apply(AND, f, reached[k - 1]))
    return reached[count]
