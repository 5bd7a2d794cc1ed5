"""Bounds on a partial chain, by the cheapest solver for each time."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from bdmp.budget import Budget
from bdmp.exact import uniformisation
from bdmp.exact.chain import Chain

_HOPELESS = 1e13  # nanoseconds of uniformisation


def sink_bounds(chain: Chain, times: np.ndarray, budget: Budget, rtol: float) -> np.ndarray:
    """Three rows, by time: at most, about, and at least the probability of failure.

    The last counts the other sink as failure too. `rtol` is the numerical error to aim at.
    """
    rewards = np.zeros((len(chain) + 2, 2))
    rewards[-2:] = [1, 1], [0, 1]
    bounds = np.empty((3, len(times)))

    def cost(at: np.ndarray) -> float:
        return min(uniformisation.stepping_cost(chain, at), uniformisation.squaring_cost(chain, at))

    def record(at: np.ndarray, value: np.ndarray, error: np.ndarray) -> None:
        bounds[:, at] = (value - error)[:, 0], value[:, 0], (value + error)[:, 1]

    # In the units of `stepping_cost`; the constant stands for importing scipy's solvers.
    krylov_cost = 2e8 + 300 * np.log10(100 / rtol) * (len(chain.rates) + 10 * len(chain))
    pending = np.arange(len(times))
    if krylov_cost < cost(times) and _settling_cost(chain) < krylov_cost:
        with suppress(uniformisation.TooSlow):
            record(
                pending,
                *uniformisation.by_stepping(
                    chain, times, rewards, budget, rtol, patience=krylov_cost
                )[:2],
            )
            pending = pending[:0]
    while len(pending) and chain.initial.any() and cost(times[pending]) > krylov_cost:
        from bdmp.exact.krylov import by_krylov

        late = times[pending] > times[pending].max() / 10
        value, error, _ = by_krylov(chain, times[pending[late]], budget, rtol)
        value = value @ rewards[-2:]
        missed = (error[:, 0] > np.maximum(3 * rtol * value[:, 1], 1e-280)).any()
        if missed and cost(times[pending]) < _HOPELESS:
            break
        record(pending[late], value, error)
        pending = pending[~late]
    if len(pending):
        record(
            pending,
            *uniformisation.transient(chain, times[pending], rewards, budget, rtol)[:2],
        )
    return np.clip(bounds, 0, 1)


def _settling_cost(chain: Chain) -> float:
    """A guess at the cost of stepping until the shape of the distribution stops changing."""
    rates = np.sort(chain.exit_rates)
    slowest = rates[1] if len(rates) > 1 else 0  # but for the initial state
    return uniformisation.stepping_cost(chain, np.array([30 / slowest])) if slowest else np.inf
