"""What happens in a chain until it reaches a sink, computed without subtraction."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bdmp.budget import Budget
from bdmp.exact import elimination
from bdmp.exact.chain import Chain
from bdmp.jit import kernel

_SMALL = 300  # states, below which elimination is always cheap
_FIRST_SWEEPS = 60


class Absorption:
    """Gauss-Seidel sweeps where they converge fast, else elimination where it fits in `effort`.

    Where neither does, the answers are lower bounds and say how much probability they miss.
    A state that can reach no sink is `trapped`: the process ends as it enters one.
    """

    def __init__(self, chain: Chain, budget: Budget, effort: float = 2e9) -> None:
        leak = chain.exits.sum(axis=1)
        self.trapped = ~chain.reaching(leak > 0)
        rates = chain.rates
        if self.trapped.any():
            rates = np.where(self.trapped[chain.sources], 0, rates)
        self._matrix = (chain.starts, chain.targets, rates)
        self._leak = np.where(self.trapped, 1, leak)
        self._exit_rates = np.where(self.trapped, 1, chain.exit_rates)
        self._budget, self._effort = budget, effort

    @cached_property
    def _factors(self) -> elimination.Factors | None:
        return elimination.eliminate(self._matrix, self._leak, self._effort, self._budget)

    def _iterate(self, sweep: Callable[[], float], tolerance: float) -> elimination.Factors | None:
        """Sweep until little is missing, unless the factors returned do the job instead."""
        sweeps = self._effort / (2 * len(self._matrix[1]) + 4 * len(self._leak) + 5000)
        first = 0 if len(self._leak) < _SMALL else _FIRST_SWEEPS
        for done in range(max(int(sweeps), first + 1)):
            if done == first and self._factors is not None:
                return self._factors
            self._budget.check()
            if sweep() <= tolerance:
                break
        return None

    def stays(self, start: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
        """The mean time spent in each state, and the probability not yet absorbed.

        The figure of a trapped state is the probability of being caught there.
        """
        mass, stays = start.astype(float), np.zeros(len(start))
        factors = self._iterate(
            lambda: _push(self._matrix, self._exit_rates, mass, stays), tolerance
        )
        if factors is None:
            return stays, float(mass.sum())
        elimination.solve_forward(factors, mass)
        return stays + mass, 0.0

    def gathered(self, rewards: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """From each state, the reward gathered and the probability not yet absorbed.

        `rewards` are rates, by state and measure. A sink's rates give its probability.
        """
        rates = np.zeros((len(rewards), rewards.shape[1] + 1))
        rates[:, :-1] = rewards
        values = np.zeros_like(rates)
        values[:, -1] = 1
        factors = self._iterate(
            lambda: _pull(self._matrix, self._exit_rates, rates, values), tolerance
        )
        if factors is not None:
            values = rates
            elimination.solve_backward(factors, values)
        return values[:, :-1], values[:, -1]


@kernel
def _push(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    exit_rates: np.ndarray,
    mass: np.ndarray,
    stays: np.ndarray,
) -> float:
    starts, targets, rates = matrix
    size = len(mass)
    for visit in range(2 * size):  # outwards along failures, then back along repairs
        i = visit if visit < size else 2 * size - 1 - visit
        if mass[i] > 1e-300:
            stay, mass[i] = mass[i] / exit_rates[i], 0.0
            stays[i] += stay
            for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                mass[targets[k]] += stay * rates[k]
    missing = 0.0
    for i in range(size):
        missing += mass[i]
    return missing


@kernel
def _pull(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    exit_rates: np.ndarray,
    rewards: np.ndarray,
    values: np.ndarray,
) -> float:
    starts, targets, rates = matrix
    size, measures = values.shape
    missing = 0.0
    for visit in range(2 * size):
        i = visit if visit < size else 2 * size - 1 - visit
        for m in range(measures):
            total = rewards[i, m]
            for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                total += rates[k] * values[targets[k], m]
            values[i, m] = total / exit_rates[i]
        if visit >= size:
            missing = max(missing, values[i, measures - 1])
    return missing
