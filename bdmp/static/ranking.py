"""Which events matter most, and what each does on its own."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from bdmp.budget import report
from bdmp.static.build import Compiled
from bdmp.static.manager import MAX_NODES, TooManyNodes
from bdmp.static.sets import containing, cut_sets
from bdmp.static.structure import structure_of
from bdmp.tabular import Table, Tabular

_MAX_NODES_FOR_SETS = 2**19  # beyond this, Fussell-Vesely would take minutes


@dataclass(frozen=True)
class Factors:
    """With P the top's probability, and P₁ and P₀ the same given that the event has or has not occurred."""

    probability: float
    birnbaum: float  # P₁ − P₀
    criticality: float  # (P − P₀) / P
    fussell_vesely: float | None  # the probability of a cut set that holds it, over P
    achievement_worth: float  # P₁ / P
    reduction_worth: float  # P / P₀, infinite for an event that every cut set holds


@dataclass(frozen=True, repr=False)
class Importance(Tabular):
    """`events` are ranked by criticality."""

    probability: float
    events: dict[str, Factors]
    notes: list[str]

    def _table(self) -> Table:
        header = ["event", "probability", "Birnbaum", "criticality", "Fussell-Vesely", "RAW", "RRW"]
        rows = [[name, *astuple(own)] for name, own in self.events.items()]
        return Table(
            f"importance; the top's probability is {self.probability:.6g}",
            header,
            rows,
            " ".join(self.notes),
        )


def importance(model: Any, time: float | None = None, *, max_nodes: int = MAX_NODES) -> Importance:
    """Exact importance factors. Fussell-Vesely is None for a non-coherent or very large tree."""
    structure = structure_of(model)
    chances = structure.probabilities(time)[:, 0]
    compiled = Compiled(structure, max_nodes, modular=True)
    top, in_sets, found = np.float64(compiled.chances(chances)[0]), None, {}
    with suppress(TooManyNodes):
        sets = cut_sets(model, max_nodes=min(max_nodes, _MAX_NODES_FOR_SETS))
        in_sets = containing(sets, time) if sets.coherent else None
    for k, name in enumerate(structure.events):
        report("importance", k / len(chances))
        absent, present = (
            compiled.chances(np.where(np.arange(len(chances)) == k, p, chances))[0] for p in (0, 1)
        )
        with np.errstate(all="ignore"):
            slope, shares = (
                present - absent,
                None if in_sets is None else float(in_sets.get(name, 0) / top),
            )
            found[name] = Factors(
                float(chances[k]),
                slope,
                float(slope * chances[k] / top),
                shares,
                float(present / top),
                float(top / absent),
            )
    ranked = dict(sorted(found.items(), key=lambda item: -np.nan_to_num(item[1].criticality)))
    return Importance(float(top), ranked, list(structure.notes))


@dataclass(frozen=True)
class Effect:
    """What one event does when it alone occurs: `gates` are those that it turns true."""

    event: str
    causes_top: bool
    gates: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class SingleFailures(Tabular):
    effects: tuple[Effect, ...]
    notes: list[str]

    def _table(self) -> Table:
        rows = [[own.event, own.causes_top, ", ".join(own.gates)] for own in self.effects]
        return Table(
            "single failures",
            ["event", "causes the top event", "effects"],
            rows,
            " ".join(self.notes),
        )


def single_failures(model: Any) -> SingleFailures:
    """The effects of each failure alone, the start of an FMEA. Single points of failure come first."""
    structure = structure_of(model)
    cases = np.arange(len(structure.events) + 1)  # the last has no failure
    truth = {name: cases == k for k, name in enumerate(structure.events)}
    for name, (op, inputs, count) in structure.gates.items():
        total = sum((truth[own] for own in inputs), 0 * cases)
        truth[name] = total >= count if op == "at_least" else total % 2 == (op == "xor")
    named = [name for name in structure.gates if name[0] != "\0" and not truth[name][-1]]
    effects = [
        Effect(name, bool(truth[structure.top][k]), tuple(gate for gate in named if truth[gate][k]))
        for k, name in enumerate(structure.events)
    ]
    return SingleFailures(
        tuple(sorted(effects, key=lambda own: not own.causes_top)), list(structure.notes)
    )
