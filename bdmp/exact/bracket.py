"""The default method: a guaranteed bracket, from the states that carry the most probability."""

from __future__ import annotations

import math
import time as clock
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from bdmp.budget import DEFAULT_MEMORY_LIMIT, Budget, Exhausted, report
from bdmp.checks import as_number, as_times
from bdmp.curve import Curve
from bdmp.engine.compiler import Dynamics, compile_rules
from bdmp.engine.graph import StateGraph
from bdmp.engine.machine import Machine
from bdmp.engine.rules import Model, rules_of
from bdmp.exact.refinement import Refinement, small_graph
from bdmp.exact.sinks import sink_bounds
from bdmp.shrinking import shrunk

DEFAULT_RTOL = 1e-3
_EXACT = 1e-7  # the width below which a whole chain's answer is called exact
_NOTHING = 1e-280
_LOWER, _VALUE, _UPPER = range(3)


def unreliability(
    model: Model,
    times: ArrayLike,
    *,
    rtol: float = DEFAULT_RTOL,
    merge: bool = True,
    modules: bool = True,
    time_limit: float | None = None,
    memory_limit: float = DEFAULT_MEMORY_LIMIT,
) -> Curve:
    """A bracket with `upper - lower ≤ rtol · lower` at every time; exact for a small model.

    Numerical error is inside the bracket. After `time_limit` seconds, at about `memory_limit`
    gigabytes or on Ctrl-C, the bracket so far comes back with `converged` false. `merge` and
    `modules` switch the two exact reductions.
    """
    times = as_times(times)
    rtol = as_number(rtol, "rtol", positive=True)
    budget = Budget(time_limit, memory_limit)
    pieces, combine = shrunk(compile_rules(rules_of(model)), merge=merge, modules=modules)
    parts = [_Part(piece, times, budget, rtol / len(pieces)) for piece in pieces]
    with budget, suppress(Exhausted):
        for part in parts:
            part.start()
        _narrow(parts, combine, rtol, budget)
    lower, value, upper = combine([part.bounds for part in parts])
    exact = all(part.whole for part in parts) and bool(
        (upper - lower <= _EXACT * lower + _NOTHING).all()
    )
    converged = bool((upper - lower <= rtol * lower + _NOTHING).all())
    if converged:
        budget.stopped_by = None
    counts = [part.search.graph.counts() for part in parts if part.search]
    totals = {key: sum(own[key] for own in counts) for key in ("states", "successors")}
    return Curve.bracket(
        "auto",
        times,
        lower,
        upper,
        converged=converged,
        stats=budget.stats(**totals, modules=len(parts)),
        **({"guarantee": "exact", "value": value} if exact else {}),
    )


def _narrow(
    parts: list[_Part],
    combine: Callable[[list[np.ndarray]], np.ndarray],
    rtol: float,
    budget: Budget,
) -> None:
    """Work on the part that widens the bracket most, at the time where it is widest."""
    while True:
        lower, _, upper = combine([part.bounds for part in parts])
        excess = (upper - lower) / (rtol * lower + _NOTHING)
        if excess[worst := int(excess.argmax())] <= 1:
            return
        width = min(excess[worst] * rtol, 1e3)
        report(
            f"bracket {100 * width:.2g} % wide", max(0, math.log(width) / math.log(min(rtol, 0.5)))
        )
        open_parts = [part for part in parts if not part.finished]
        if not open_parts:
            raise budget.stop("rounding", "rounding errors are larger than rtol")

        def gain(chosen: _Part, at: int = worst) -> float:
            others = [part.bounds[:, [at]] for part in parts if part is not chosen]
            others.insert(parts.index(chosen), chosen.bounds[[_LOWER] * 3][:, [at]])
            return float(-combine(others)[_UPPER, 0])

        chosen = max(open_parts, key=gain)
        budget.held = sum(
            part.search.graph.nbytes for part in parts if part.search and part is not chosen
        )
        chosen.narrow(worst, 0.85 / excess[worst])


class _Part:
    """One module, and the best bounds found for it so far."""

    def __init__(self, dynamics: Dynamics, times: np.ndarray, budget: Budget, rtol: float) -> None:
        self._dynamics, self._times, self._budget, self._rtol = dynamics, times, budget, rtol
        self.bounds = np.array([0 * times, 0 * times, 0 * times + 1])
        self.search: Refinement | None = None
        self.whole = self.finished = False
        self._seconds_per_state = 0.0

    def start(self) -> None:
        machine = Machine(self._dynamics)
        graph = small_graph(machine, self._budget) or StateGraph(machine, self._budget)
        self.search = Refinement(graph)
        self.search.weigh(float(self._times.max()))
        self._explore(lambda search: 30 * self._rtol * search.failing, 5000)

    def narrow(self, at: int, factor: float) -> None:
        """Aim at a width `factor` times the present one, but stop to solve before growing far."""
        assert self.search is not None
        self.search.weigh(float(self._times[at]))
        before = self.search.escaping
        self._explore(lambda _: before * factor, max(4 * len(self.search.chain), 100_000))
        self.finished |= self.search.escaping == before  # only numerical error is left

    def _explore(self, goal: Callable[[Refinement], float], most: int) -> None:
        search, budget = self.search, self._budget
        assert search is not None
        solved = len(search.chain)
        try:
            while search.escaping > goal(search) and len(search.chain) <= most:
                # Leave the time to solve what has been explored.
                needed = 2.5 * self._seconds_per_state * len(search.chain)
                if len(search.chain) > solved and budget.seconds + needed > budget.time_limit:
                    break
                if not search.advance(goal(search)):
                    break
        except Exhausted:
            if budget.stopped_by == "memory limit":
                self._solve(search)
            raise
        self._solve(search)

    def _solve(self, search: Refinement) -> None:
        chain, start = search.chain, clock.perf_counter()
        whole = chain.exits[:, 1].max(initial=chain.initial_exits[1]) <= 1e-25 * search.failing
        # No need to be much finer than the part that is still unexplored.
        unexplored = min(search.escaping / max(search.failing, _NOTHING), 1)
        rtol = (
            min(self._rtol / 30, _EXACT / 10) if whole else max(self._rtol / 20, unexplored / 300)
        )
        lower, value, upper = sink_bounds(chain, self._times, self._budget, min(rtol, 1e-2))
        self.bounds = np.array(
            [np.maximum(lower, self.bounds[_LOWER]), value, np.minimum(upper, self.bounds[_UPPER])]
        )
        self.whole = self.finished = bool(whole)
        self._seconds_per_state = (clock.perf_counter() - start) / (len(chain) + 1000)
