"""SN, "séquences normales": every sequence with its own probability of ending in time."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bdmp.budget import DEFAULT_MEMORY_LIMIT, Budget, Exhausted
from bdmp.checks import as_times
from bdmp.curve import Curve
from bdmp.engine.graph import START, StateGraph
from bdmp.engine.machine import Machine
from bdmp.engine.rules import Model
from bdmp.exact.uniformisation import EPSILON
from figseq_like.ranking import Ranking, Sequence, as_sequence_count
from figseq_like.truncation import DEFAULT_CUTOFF, DEFAULT_SEQUENCES, DEFAULT_TIME_LIMIT, truncation
from figseq_like.walk import Totals, deepening, walk


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SnCurve(Curve):
    """`sequences` are the most probable ones at the latest time; shares are of `lower`."""

    sequences: tuple[Sequence, ...]


def sn(
    model: Model,
    times: ArrayLike,
    *,
    cutoff: float = DEFAULT_CUTOFF,
    max_length: int | None = None,
    max_failures: int | None = None,
    max_repairs: int | None = None,
    max_sequences: int = DEFAULT_SEQUENCES,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    memory_limit: float = DEFAULT_MEMORY_LIMIT,
) -> SnCurve:
    """A bracket on the unreliability: the sequences that fail, plus the prefixes truncated.

    A prefix ends when its probability at the latest time falls below `cutoff`, or at one of
    the three limits. A budget, or Ctrl-C, gives the bracket of a coarser cut-off.
    """
    times = as_times(times)
    limits = truncation(cutoff, max_length, max_failures, max_repairs)
    best = Ranking(as_sequence_count(max_sequences))
    distinct, position = np.unique(times, return_inverse=True)
    lower, upper = np.zeros(len(distinct)), np.ones(len(distinct))
    reached = {"cutoff": 1.0, "sequences": 0, "prefixes": 0}
    budget = Budget(time_limit, memory_limit)
    graph = StateGraph(Machine.of(model), budget, labelled=True)

    def walker(threshold: float, ranking: Ranking) -> Totals:
        return walk(
            graph, START, limits._replace(cutoff=threshold), ranking, budget, times=distinct
        )

    with budget, suppress(Exhausted):
        for totals, ranking, counts in deepening(graph, limits.cutoff, best.size, budget, walker):
            rounding = EPSILON * (counts["prefixes"] + 1000)
            lower = totals.failing * (1 - rounding)
            upper = (totals.failing + totals.truncated) * (1 + rounding)
            best, reached = ranking, counts
    return SnCurve.bracket(
        "sn",
        times,
        lower[position],
        upper[position],
        converged=budget.stopped_by is None,
        stats=budget.stats(**reached, **graph.counts()),
        sequences=best.sequences(graph.successors.labels, lower[-1]),
    )
