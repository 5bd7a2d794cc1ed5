"""SN, "séquences normales": every sequence with its own probability of ending in time."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bdmp.budget import DEFAULT_MEMORY_LIMIT, Budget, Exhausted, report
from bdmp.checks import as_times
from bdmp.curve import Curve
from bdmp.engine.graph import START, UNEXPANDED, StateGraph
from bdmp.engine.machine import Machine
from bdmp.engine.rules import Model
from bdmp.exact.uniformisation import EPSILON
from figseq_like.ranking import Ranking, Sequence, as_sequence_count
from figseq_like.truncation import DEFAULT_CUTOFF, DEFAULT_SEQUENCES, DEFAULT_TIME_LIMIT, truncation
from figseq_like.walk import walk

_SMALL_GRAPH = 2000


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
    with budget, suppress(Exhausted):
        _expand_first_states(graph, limits.cutoff)
        threshold = max(limits.cutoff, 1e-2)
        # Each pass is a valid answer, and names the states that the next one needs.
        while True:
            report(
                f"SN: cut-off {threshold:.0e}", np.log(threshold / 2) / np.log(limits.cutoff / 2)
            )
            ranking = Ranking(best.size)
            totals = walk(
                graph, START, limits._replace(cutoff=threshold), ranking, budget, times=distinct
            )
            prefixes, improbable, too_long, sequences = totals.counts.tolist()
            rounding = EPSILON * (prefixes + 1000)
            lower = totals.failing * (1 - rounding)
            upper = (totals.failing + totals.truncated) * (1 + rounding)
            best = ranking
            reached = {"cutoff": threshold, "sequences": sequences, "prefixes": prefixes}
            wanted = np.flatnonzero(totals.wanted)
            if threshold == limits.cutoff and not len(wanted):
                if too_long:
                    raise budget.stop("length limit", "sequences grew too long")
                break
            graph.expand(wanted, 0.1 * limits.cutoff / totals.wanted[wanted])
            ratio = 0.1 if prefixes > 1000 else 0.01 if improbable or len(wanted) else 0
            threshold = max(limits.cutoff, threshold * ratio)
    return SnCurve.bracket(
        "sn",
        times,
        lower[position],
        upper[position],
        converged=budget.stopped_by is None,
        stats=budget.stats(**reached, **graph.counts()),
        sequences=best.sequences(graph.successors.labels, lower[-1]),
    )


def _expand_first_states(graph: StateGraph, cutoff: float) -> None:
    """A pass finds one more layer of states; a small model is better expanded at once."""
    while len(graph) < _SMALL_GRAPH:
        states = np.flatnonzero(graph.rows.floor == UNEXPANDED)[:64]
        if not len(states):
            return
        graph.expand(states, 0.1 * cutoff)
