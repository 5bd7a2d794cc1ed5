"""The inner loop of uniformisation, shared among the cores when the chain is large."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from bdmp.exact.chain import Chain
from bdmp.jit import kernel

TINY = 1e-290  # smaller probabilities are flushed to zero, because denormals are slow
_EDGES_PER_THREAD = 150_000  # below this, handing a step over costs more than it saves


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Stepper:
    """Multiplies the distribution by the chain uniformised at `rate`, and sums `weights` over it."""

    def __init__(self, chain: Chain, rate: float, weights: np.ndarray) -> None:
        starts, sources, rates = chain.incoming
        self._matrix = (starts, sources, rates / rate, (rate - chain.exit_rates) / rate)
        self._vectors = np.stack([chain.initial, chain.initial])
        self._measures, self._used = weights.shape[1], np.flatnonzero(weights.any(axis=0))
        self._weights = np.ascontiguousarray(weights.T[self._used])
        parts = max(1, min(cores(), len(rates) // _EDGES_PER_THREAD))
        work = starts + 4 * np.arange(len(starts))
        self._parts = list(
            pairwise(np.searchsorted(work, np.linspace(0, work[-1], parts + 1)).tolist())
        )

    def run(self, shares: np.ndarray, occupied: np.ndarray) -> np.ndarray:
        """Make an even number of steps, one per column of `shares`. Returns the sums before each.

        Each row of `occupied` gains the distribution at each step, times that row of `shares`.
        """
        count = shares.shape[1]
        sums = np.zeros((len(self._parts), count, len(self._used)))

        def steps(part: int, first: int, last: int) -> None:
            arrays = self._weights, self._vectors, sums[part], shares, occupied
            _steps(self._matrix, *arrays, self._parts[part], first, last)

        if len(self._parts) == 1:
            steps(0, 0, count)
        else:
            with ThreadPoolExecutor(len(self._parts) - 1) as pool:
                for step in range(count):
                    others = [
                        pool.submit(steps, k, step, step + 1) for k in range(1, len(self._parts))
                    ]
                    steps(0, step, step + 1)
                    for other in others:
                        other.result()
        series = np.zeros((count, self._measures))
        series[:, self._used] = sums.sum(axis=0)
        return series


@kernel
def _steps(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    weights: np.ndarray,
    vectors: np.ndarray,
    sums: np.ndarray,
    shares: np.ndarray,
    occupied: np.ndarray,
    part: tuple[int, int],
    first: int,
    last: int,
) -> None:
    starts, sources, probabilities, staying = matrix
    low, high, one = np.uint64(part[0]), np.uint64(part[1]), np.uint64(1)
    for step in range(first, last):
        now, following = vectors[step & 1], vectors[1 - (step & 1)]
        for measure in range(len(weights)):
            total = 0.0
            for i in range(low, high):
                total += weights[measure, i] * now[i]
            sums[step, measure] = total
        for k in range(len(occupied)):
            if shares[k, step] > TINY:
                for i in range(low, high):
                    occupied[k, i] += shares[k, step] * now[i]
        for j in range(low, high):
            total = staying[j] * now[j]
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + one])):
                total += probabilities[k] * now[sources[k]]
            following[j] = total if total > TINY else 0.0
