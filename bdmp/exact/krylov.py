"""A transient solver for large stiff chains: rational Krylov, with a bound on its error.

The distribution p(s) is sought in a small space, spanned by solves with σ − Q for shifts σ from
1/t up to the largest rate, so the cost grows only with the logarithm of the stiffness.

The bound trusts none of that. Whatever the approximation, let r(s) be the residual that it leaves
in the Kolmogorov equation. The error in a sink's probability is then at most ∫ Σᵢ |rᵢ(s)| uᵢ ds,
where uᵢ bounds the probability of absorption from state i within the mission. States are scaled
by √(uᵢ / time spent in i), which makes the error relative, however small the answer.
"""

from __future__ import annotations

import math
from itertools import cycle

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from bdmp.budget import Budget, report
from bdmp.exact.absorption import Absorption
from bdmp.exact.chain import Chain
from bdmp.exact.uniformisation import EPSILON, Estimate
from bdmp.jit import kernel

_MAX_VECTORS = 120
_SHIFT_RATIO = 12
_ROWS = 4096  # of the residual at a time, to stay in the cache


def by_krylov(chain: Chain, times: np.ndarray, budget: Budget, rtol: float) -> Estimate:
    """The probability of each sink at positive `times`, best within a decade of each other.

    A time's error bounds that of each sink and of their sum. It may miss `rtol`.
    """
    time, top_rate = float(times.max()), float(chain.exit_rates.max())
    space = _Space(chain, time, budget)
    count = math.ceil(math.log(max(top_rate * time / 3, 2)) / math.log(_SHIFT_RATIO))
    shifts = np.geomspace(3 / time, max(top_rate, 6 / time), count + 1)
    best = Estimate(np.zeros((len(times), chain.exits.shape[1])), np.ones((len(times), 1)))
    # The slow shifts do most of the work, and the fast ones settle the start.
    order, stalled, excess, check_at = cycle([*shifts[::-1], *shifts[:2]]), 0, math.inf, 8
    while stalled < 4 and excess > 1:
        report(f"solving the chain: {len(chain):,} states")
        grew = True
        while grew and space.size < check_at:
            shift = next(order)
            grew = space.extend(shift, max(0.01 * rtol / (shift * time), 1e-14))
        found = space.estimate(times)
        before, excess = (
            excess,
            float((found.error[:, 0] / np.maximum(rtol * found.value.sum(axis=1), 1e-290)).max()),
        )
        stalled = stalled + 1 if not excess < before / 2 else 0
        best = found if found.error.max() < best.error.max() else best
        if not grew:
            break
        check_at += len(shifts) + 2
    return best


class _Space:
    """An orthonormal basis of scaled distributions, and the generator applied to it."""

    def __init__(self, chain: Chain, time: float, budget: Budget) -> None:
        self._budget, self._exit_rates = budget, chain.exit_rates
        ending = chain.leaking(1 / time)
        solver = Absorption(ending, budget, effort=3e7)
        stays = np.maximum(solver.stays(chain.initial, 1e-3)[0], 1e-280)
        leaving = chain.exits.sum(axis=1)
        typical = max(float(stays @ leaving), 1e-280)
        # This solve must be accurate, since the bound is only as relative as its result.
        solver = Absorption(ending, budget, effort=max(1e9, 1000 * len(chain.rates)))
        absorbed, missing = solver.gathered(leaving[:, None], 0.1 * typical)
        # P(T ≤ t) ≤ e E[exp(−T/t)].
        weight = np.maximum(absorbed[:, 0] + missing, 1e-12 * typical) * (1 + 1e-9)
        scale = np.sqrt(weight) / np.sqrt(stays)
        self._amplification = math.e * math.sqrt(weight @ stays)
        starts, sources, rates = chain.incoming
        self._matrix = (starts, sources, rates * np.repeat(scale, np.diff(starts)) / scale[sources])
        self._exits, self._at_start = chain.exits / scale[:, None], chain.initial_exits
        room = int(min(_MAX_VECTORS, max(budget.memory_limit * 3e8 / (16 * len(chain)), 16)))
        self._basis, self._images = np.empty((2, room, len(chain)))
        self.size = 0
        self._length = float(np.linalg.norm(chain.initial * scale))
        self._append(chain.initial * scale)

    def _shifted(self, vector: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        product = np.empty(len(vector))
        _multiply(self._matrix, diagonal, np.ascontiguousarray(vector), product)
        return product

    def _append(self, vector: np.ndarray) -> bool:
        basis, before = self._basis[: self.size], np.linalg.norm(vector)
        for _ in range(2):
            vector = vector - (basis @ vector) @ basis
        if not (length := np.linalg.norm(vector)) > 1e-14 * before:
            return False
        self._basis[self.size] = vector / length
        self._images[self.size] = -self._shifted(self._basis[self.size], self._exit_rates)
        self.size += 1
        return True

    def extend(self, shift: float, tolerance: float) -> bool:
        """Add the solution of (shift − Q) x = the last vector. False if the space cannot grow."""
        if self.size == len(self._basis):
            return False
        diagonal, shape = self._exit_rates + shift, (len(self._exit_rates),) * 2

        def swept(vector: np.ndarray) -> np.ndarray:
            self._budget.check()
            solution = np.zeros(len(vector))
            _sweep(self._matrix, diagonal, np.ascontiguousarray(vector), solution)
            return solution

        operator = LinearOperator(shape, lambda x: self._shifted(swept(x), diagonal), dtype=float)
        last = self._basis[self.size - 1]
        return self._append(swept(gmres(operator, last, rtol=tolerance, restart=25, maxiter=4)[0]))

    def estimate(self, times: np.ndarray) -> Estimate:
        size, sinks = self.size, self._exits.shape[1]
        basis, images = self._basis[:size], self._images[:size]
        projected = basis @ images.T
        residual = np.zeros((0, size))
        for start in range(0, basis.shape[1], _ROWS):
            part = slice(start, start + _ROWS)
            block = images[:, part].T - basis[:, part].T @ projected
            residual = _root([residual, block])
        generator = np.zeros((size + sinks, size + sinks))
        generator[:size, :size], generator[size:, :size] = projected, (basis @ self._exits).T
        # What rounding may hide: in the residual, and in the exponential of the small matrix.
        noise = 32 * EPSILON * max(self._exit_rates.max(), np.linalg.norm(projected, 2))
        residual = np.vstack([residual, noise * np.eye(size)])
        with np.errstate(all="ignore"):
            value = np.array([_exponential(generator * time)[size:, 0] for time in times])
            error = self._amplification * _integral_of_norm(projected, residual, times)
        if not (np.isfinite(value).all() and np.isfinite(error).all()):
            return Estimate(np.zeros((len(times), sinks)), np.ones((len(times), 1)))
        value = self._at_start + self._length * value
        return Estimate(value, (self._length * error + 1e-13 * abs(value).sum(axis=1))[:, None])


def _exponential(matrix: np.ndarray) -> np.ndarray:
    """In numpy alone: scipy brings a second BLAS, whose threads fight with the first one's."""
    squarings = max(0, math.frexp(np.linalg.norm(matrix, 1))[1] + 1)
    small, identity = np.ldexp(matrix, -squarings), np.eye(len(matrix))
    result = identity
    for term in range(15, 0, -1):
        result = identity + small @ result / term
    return np.asarray(np.linalg.matrix_power(result, 2**squarings))


def _root(blocks: list[np.ndarray]) -> np.ndarray:
    """A small matrix that gives every vector the same norm as the stacked blocks do."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), "r"))


def _integral_of_norm(generator: np.ndarray, matrix: np.ndarray, times: np.ndarray) -> np.ndarray:
    """At least ∫ ‖matrix y(s)‖ ds up to each time, where y′ = generator y and y(0) = e₁.

    No sampling: on each of a series of doubling intervals, Cauchy-Schwarz bounds it by the
    integral of the square, whose Gram matrix doubles along, kept as a square root.
    """
    doublings = max(1, math.ceil(math.log2(8 * np.linalg.norm(generator, 1) * times.max() + 2)))
    length = math.ldexp(times.max(), -doublings)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    samples = [
        math.sqrt(weight * length / 2)
        * matrix
        @ _exponential(generator * (length * (node + 1) / 2))
        for node, weight in zip(nodes, weights, strict=True)
    ]
    root, step = _root(samples), _exponential(generator * length)
    total = np.full(len(times), math.sqrt(length) * np.linalg.norm(root[:, 0]))
    for _ in range(doublings):
        total += (times > length) * math.sqrt(length) * np.linalg.norm(root @ step[:, 0])
        root, step, length = (
            _root([root, root @ step]),
            step @ step,
            2 * length,
        )
    return total


@kernel
def _multiply(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    diagonal: np.ndarray,
    vector: np.ndarray,
    product: np.ndarray,
) -> None:
    starts, sources, rates = matrix
    for j in range(len(vector)):
        total = diagonal[j] * vector[j]
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            total -= rates[k] * vector[sources[k]]
        product[j] = total


@kernel
def _sweep(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    diagonal: np.ndarray,
    right: np.ndarray,
    solution: np.ndarray,
) -> None:
    starts, sources, rates = matrix
    size = len(right)
    for visit in range(2 * size):
        j = visit if visit < size else 2 * size - 1 - visit
        total = right[j]
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            total += rates[k] * solution[sources[k]]
        solution[j] = total / diagonal[j]
