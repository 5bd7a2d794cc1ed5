"""Steady state and mean times, without subtraction."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from bdmp.budget import DEFAULT_MEMORY_LIMIT, Budget, report
from bdmp.engine.rules import Model
from bdmp.exact.absorption import THOROUGH, Absorption
from bdmp.exact.chain import MAX_STATES, Chain, full_chain, whole_chain
from bdmp.exact.lifetime import Lifetime
from bdmp.tabular import Table, Tabular


@dataclass(frozen=True, repr=False)
class MeanTimes(Tabular):
    """`mttf` ends at the first failure and `mttr` is the length of that one; the rest is long-run.

    `mtbf` is `mut + mdt`, over the closed classes in which the system keeps failing. If there is
    none, a mean is infinite where the system stays that way for good, and NaN where it has no sense.
    """

    mttf: float
    mttr: float
    mut: float
    mdt: float
    mtbf: float
    unavailability: float
    availability: float
    failure_frequency: float
    stats: dict[str, Any]

    def _table(self) -> Table:
        rows = [[name, value] for name, value in vars(self).items() if name != "stats"]
        return Table("mean times and steady state (exact)", ["measure", "value"], rows)


def mean_times(
    model: Model,
    *,
    max_states: int = MAX_STATES,
    time_limit: float | None = None,
    memory_limit: float = DEFAULT_MEMORY_LIMIT,
) -> MeanTimes:
    """The long-run measures. Raises `LimitError` past a limit, or if a solver does not converge."""
    budget = Budget(time_limit, memory_limit)
    graph, chain, failed = full_chain(model, budget, max_states)
    has_draws = graph.machine.choices.instantaneous.any()
    del graph
    report("solving for mean times")
    mttf, entry = first_failure(chain, failed, budget)
    if has_draws:  # a failure that takes no time is not in this chain, but it ends the MTTF
        mttf = Lifetime(whole_chain(model, budget, max_states)[1], budget).mean
    mttr = math.nan if entry is None else _passage(chain, entry, ~failed, budget, "The MTTR")[0]

    shares, classes = steady_state(chain, budget, failed)
    flow = shares * ~failed * chain.rates_into(failed)
    frequency, down, up = float(flow.sum()), float(shares @ failed), float(shares @ ~failed)
    mut, mdt = (math.inf if share > 0 else math.nan for share in (up, down))
    if frequency > 0:
        cycling = shares * (np.bincount(classes, flow)[classes] > 0)
        mut, mdt = float(cycling @ ~failed) / frequency, float(cycling @ failed) / frequency
    mtbf = mut + mdt if frequency > 0 else math.inf
    return MeanTimes(
        mttf, mttr, mut, mdt, mtbf, down, up, frequency, budget.stats(states=len(chain))
    )


def _passage(
    chain: Chain, start: np.ndarray, goal: np.ndarray, budget: Budget, what: str
) -> tuple[float, np.ndarray]:
    """The mean time to reach the states of `goal`, and the probability of arriving at each."""
    solver = Absorption(chain.stopped_at(goal), budget, THOROUGH)
    stays = solver.exact_stays(start, what)
    never = (solver.trapped & (stays > 0)).any()
    return math.inf if never else float(stays @ ~goal), stays * goal


def first_failure(
    chain: Chain, failed: np.ndarray, budget: Budget
) -> tuple[float, np.ndarray | None]:
    """The MTTF, and the distribution of the state of the first failure if there can be one."""
    mttf, entry = _passage(chain, chain.initial, failed, budget, "The MTTF")
    return mttf, entry / entry.sum() if entry.any() else None


def closed_classes(chain: Chain) -> tuple[np.ndarray, np.ndarray]:
    """Each state's class of states that reach each other, and whether that class is closed."""
    links = csr_array(
        (chain.rates, chain.targets.view(np.int32), chain.starts.astype(np.int32)),
        shape=(len(chain),) * 2,
    )
    count, classes = csgraph.connected_components(links, connection="strong")
    closed = np.ones(count, bool)
    if count > 1:
        origins = classes[chain.sources]
        closed[origins[origins != classes[chain.targets]]] = False
    return classes, closed[classes]


def steady_state(
    chain: Chain, budget: Budget, rare: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The long-run share of each state, and its class.

    Within a closed class, shares are those of one cycle from any of its states back to it.
    """
    classes, closed = closed_classes(chain)
    anchors = np.zeros(len(chain), bool)
    anchors[np.unique(classes, return_index=True)[1]] = True
    anchors &= closed
    weights = np.ones(classes.max() + 1)
    if anchors.sum() > 1:
        solver = Absorption(chain.stopped_at(closed), budget, THOROUGH)
        rare_ends = None if rare is None else rare & closed
        weights = np.bincount(
            classes, closed * solver.exact_stays(chain.initial, "Absorption", rare_ends)
        )
    solver = Absorption(chain.ended_on(anchors), budget, THOROUGH)
    stays = solver.exact_stays(
        anchors * 1.0, "The steady state", None if rare is None else rare & closed
    )
    totals = np.bincount(classes, stays)
    return weights[classes] * stays / np.where(closed, totals[classes], 1), classes
