"""Exact measures over time, from the whole chain."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bdmp.budget import DEFAULT_MEMORY_LIMIT, Budget, Exhausted
from bdmp.checks import as_number, as_times
from bdmp.curve import Curve
from bdmp.engine.machine import Machine
from bdmp.engine.rules import Model
from bdmp.errors import LimitError
from bdmp.exact.chain import MAX_STATES, cut, model_states, whole_chain, whole_graph
from bdmp.exact.lifetime import Lifetime
from bdmp.exact.uniformisation import transient

DEFAULT_RTOL = 1e-12


def unreliability(
    model: Model,
    times: ArrayLike,
    *,
    rtol: float = DEFAULT_RTOL,
    max_states: int = MAX_STATES,
    time_limit: float | None = None,
    memory_limit: float = DEFAULT_MEMORY_LIMIT,
) -> Curve:
    """The probability of having failed at least once by each time.

    `rtol` bounds the relative error of truncation; `lower` and `upper` add that of rounding.
    Raises `LimitError` past `max_states`, `time_limit` seconds or `memory_limit` gigabytes.
    """
    budget = Budget(time_limit, memory_limit)
    return _solve("unreliability", model, times, rtol, max_states, budget)


def unavailability(
    model: Model,
    times: ArrayLike,
    *,
    rtol: float = DEFAULT_RTOL,
    max_states: int = MAX_STATES,
    time_limit: float | None = None,
    memory_limit: float = DEFAULT_MEMORY_LIMIT,
) -> Curve:
    """The probability of being failed at each time. The options are those of `unreliability`."""
    budget = Budget(time_limit, memory_limit)
    return _solve("unavailability", model, times, rtol, max_states, budget)


def hazard_rate(model: Model, times: ArrayLike) -> Curve:
    """The rate of a first failure at each time, given that there has been none."""
    times, budget = as_times(times), Budget()
    chain = whole_chain(model, budget)[1]
    rate = Lifetime(chain, budget)(times).hazard_rate
    return Curve(
        method="exact",
        measure="hazard rate",
        guarantee="exact",
        times=times,
        value=rate,
        lower=rate,
        upper=rate,
        stats=budget.stats(states=len(chain)),
    )


def _solve(
    measure: str, model: Model, times: ArrayLike, rtol: float, max_states: int, budget: Budget
) -> Curve:
    times = as_times(times)
    rtol = as_number(rtol, "rtol", positive=True, high=1)
    with budget:
        graph = whole_graph(
            Machine.of(model), budget, max_states, absorbing=measure == "unreliability"
        )
        built = budget.seconds
        states = model_states(graph)
        chain = cut(graph, states)
        # The second measure is what loops of instantaneous states left unresolved.
        rewards = np.zeros((len(chain) + 2, 2))
        rewards[:-2, 0], rewards[-2:] = graph.failed[states], np.eye(2)
        del graph
        try:
            value, error, _ = transient(chain, times, rewards, budget, rtol)
        except Exhausted as spent:
            if budget.stopped_by == "interrupt":
                raise
            raise LimitError(f"The exact method stopped: {spent}. Try --method auto.") from None
    return Curve.bracket(
        "exact",
        times,
        value[:, 0] - error[:, 0],
        value.sum(axis=1) + error[:, 0],
        value=np.minimum(value[:, 0], 1),
        guarantee="exact",
        measure=measure,
        stats=budget.stats(states=len(chain), transitions=len(chain.rates), build_seconds=built),
    )
