"""The loop-free path estimate of the steady-state unavailability, for chains too large to build."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdmp.budget import DEFAULT_MEMORY_LIMIT, Budget, Exhausted
from bdmp.engine.graph import FAILED, START, UNEXPANDED, Rows, StateGraph
from bdmp.engine.labels import EMPTY
from bdmp.engine.machine import Machine
from bdmp.engine.rules import Model
from bdmp.errors import ModelError
from bdmp.tabular import Table, Tabular
from figseq_like.ranking import Ranking, Sequence, as_sequence_count
from figseq_like.truncation import DEFAULT_CUTOFF, DEFAULT_SEQUENCES, DEFAULT_TIME_LIMIT, truncation
from figseq_like.walk import Totals, deepening, walk


@dataclass(frozen=True, repr=False)
class PathEstimate(Tabular):
    """An estimate, with no guarantee. A sequence's `probability` is its part of `unavailability`.

    `truncated` is the probability that a departure from the initial state was cut off.
    """

    unavailability: float
    truncated: float
    converged: bool
    sequences: tuple[Sequence, ...]
    stats: dict[str, Any]

    def _table(self) -> Table:
        rows: list[list[Any]] = [
            ["unavailability", self.unavailability],
            ["truncated", self.truncated],
        ]
        return Table("steady state by loop-free paths (estimate)", ["measure", "value"], rows)


def unavailability_by_paths(
    model: Model,
    *,
    cutoff: float = DEFAULT_CUTOFF,
    max_sequences: int = DEFAULT_SEQUENCES,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    memory_limit: float = DEFAULT_MEMORY_LIMIT,
) -> PathEstimate:
    """Sum, over loop-free paths to a failed state, the rates taken over the later exit rates.

    It is close when everything is repaired, and much faster than it fails.
    """
    limits, best = truncation(cutoff), Ranking(as_sequence_count(max_sequences))
    budget = Budget(time_limit, memory_limit)
    graph = StateGraph(Machine.of(model), budget, absorbing=False, labelled=True)
    total, truncated, counts = 0.0, 1.0, {}

    def walker(threshold: float, ranking: Ranking) -> Totals:
        rows = graph.rows
        first = slice(rows.first[START], rows.last[START])
        home = int(np.bincount(rows.target[first], rows.rate[first], START + 2).argmax())
        ending = _with_endings(graph, float(rows.exit_rate[home]))
        return walk(graph, home, limits._replace(cutoff=threshold), ranking, budget, rows=ending)

    with budget, suppress(Exhausted):
        for totals, ranking, reached in deepening(graph, limits.cutoff, best.size, budget, walker):
            total, truncated, best, counts = (
                float(totals.failing[0]),
                float(totals.truncated[0]),
                ranking,
                reached,
            )
    sequences = best.sequences(graph.successors.labels, total)
    return PathEstimate(
        total,
        truncated,
        budget.stopped_by is None,
        sequences,
        budget.stats(**counts, **graph.counts()),
    )


def _with_endings(graph: StateGraph, home_rate: float) -> Rows:
    """Rows in which a failed state also leads to FAILED, so that a walk adds its term and goes on."""
    rows = graph.rows
    expanded = rows.floor < UNEXPANDED
    expanded[: START + 1] = False
    if (expanded & (rows.exit_rate == 0)).any():
        raise ModelError(
            "the system can reach a state that it never leaves, so paths do not give its steady state",
            graph.machine.dynamics.system.place,
            remedy="Give every component a repair, or ask for the unavailability at a time.",
        )
    down = expanded & graph.failed
    ends = np.sort(rows.last[down])
    first = rows.first + np.searchsorted(ends, rows.first, "right")
    return rows._replace(
        first=first,
        last=first + (rows.last - rows.first) + down,
        target=np.insert(rows.target, ends, FAILED),
        rate=np.insert(rows.rate, ends, home_rate),
        label=np.insert(rows.label, ends, EMPTY),
    )
