"""The states that an explorer has chosen to keep, and the probability that flows out of them."""

from __future__ import annotations

import numpy as np

from bdmp.engine.graph import FAILED, START, Rows, StateGraph
from bdmp.jit import kernel

# A transition is left out of a row when its flow is below this share of the threshold.
_FLOOR_SHARE = 1e-3


class Region:
    """Expanded states, in the order in which they were added."""

    def __init__(self, graph: StateGraph, threshold: float) -> None:
        self.graph = graph
        self.states = np.zeros(0, np.int64)
        graph.expand(np.array([START]), _FLOOR_SHARE * threshold)

    def inflow(self, stays: np.ndarray) -> np.ndarray:
        """For every state outside the region, the probability of entering it from inside."""
        flow = np.zeros(len(self.graph))
        _add_flow(self.graph.rows, np.append(self.states, START), np.append(stays, 1.0), flow)
        flow[self.states] = flow[FAILED] = 0
        return flow

    def add(self, states: np.ndarray, visits: np.ndarray, threshold: float) -> None:
        """Keep `states`, with the transitions that matter at this threshold of flow."""
        self.graph.expand(states, _FLOOR_SHARE * threshold / visits)
        self.states = np.concatenate([self.states, states])

    def refine(self, stays: np.ndarray, threshold: float) -> int:
        """Expand again the states whose rows have become too coarse. Returns how many."""
        rows, states = self.graph.rows, np.append(self.states, START)
        visits = np.append(stays, 1.0) * rows.exit_rate[states]
        coarse = (visits * rows.floor[states] > 0.1 * threshold) & (rows.lost[states] > 0)
        self.graph.expand(states[coarse], _FLOOR_SHARE * threshold / visits[coarse])
        return int(coarse.sum())


@kernel
def _add_flow(rows: Rows, states: np.ndarray, stays: np.ndarray, flow: np.ndarray) -> None:
    for i, state in enumerate(states):
        for edge in range(rows.first[state], rows.last[state]):
            flow[rows.target[edge]] += stays[i] * rows.rate[edge]
