"""Every method side by side, against the best reference there is."""

from __future__ import annotations

import time as clock
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import bdmp
import figseq_like
from approx.advice import advice
from approx.reduction.method import slow_fast
from approx.returns import mttf_exponential, sria, srri
from bdmp.checks import as_choice, as_number, as_times
from bdmp.curve import Curve
from bdmp.engine.rules import Model
from bdmp.errors import LimitError
from bdmp.tabular import Table, Tabular

METHODS: dict[str, Callable[..., Curve]] = {
    "sn": partial(figseq_like.sn, max_sequences=0),
    "sri": partial(figseq_like.sri, max_sequences=0),
    "sria": sria,
    "srri": srri,
    "slow-fast": slow_fast,
    "mttf-exponential": mttf_exponential,
}
_SLACK = 1e-9  # differences this small are rounding
_MAX_EXACT_STATES = 300_000


@dataclass(frozen=True)
class Trial:
    """One method's run: its `curve`, or the `problem` that stopped it.

    Against a bracket, `relative_error` is taken from its middle, and `pessimistic` is None for
    an estimate that falls inside it.
    """

    method: str
    seconds: float
    curve: Curve | None = None
    relative_error: np.ndarray | None = None
    pessimistic: bool | None = None
    problem: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Tabular):
    """`recommended` names the approximation that suits the model, and `reason` says why."""

    reference: Curve
    trials: dict[str, Trial]
    recommended: str | None
    reason: str

    def _table(self) -> Table:
        reference, rows = self.reference, []
        for k, time in enumerate(reference.times.tolist()):
            for trial in self.trials.values():
                if trial.curve is not None and trial.relative_error is not None:
                    value, error = float(trial.curve.value[k]), float(trial.relative_error[k])
                    note = "" if trial.curve.converged else "stopped early"
                    rows.append(
                        [
                            time,
                            trial.method,
                            value,
                            error,
                            trial.pessimistic,
                            round(trial.seconds, 2),
                            note,
                        ]
                    )
            for name in ("value",) if reference.guarantee == "exact" else ("upper", "lower"):
                label = "exact" if name == "value" else f"reference, {name}"
                rows.append([time, label, float(getattr(reference, name)[k]), None, None, None, ""])
        for trial in self.trials.values():
            if trial.problem:
                rows.append(
                    [None, trial.method, None, None, None, round(trial.seconds, 2), trial.problem]
                )
        against = "exact value" if reference.guarantee == "exact" else "tightest bracket"
        header = ["time", "method", "value", "relative error", "pessimistic", "seconds", "note"]
        return Table(
            f"unreliability by each method, against the {against}", header, rows, self.reason
        )

    def plot(self, ax: Any = None) -> Any:
        """The curves, and their relative errors below. `ax` is a pair of axes; one is returned."""
        from approx.comparison_plot import plot_comparison

        return plot_comparison(self, ax)


def compare(
    model: Model,
    times: ArrayLike,
    *,
    methods: Iterable[str] | None = None,
    cutoff: float | None = None,
    threshold: float | None = None,
    time_limit: float | None = 10.0,
) -> Comparison:
    """Run each method, for up to `time_limit` seconds each, and judge it.

    `cutoff` goes to every method, and `threshold` to slow-fast.
    """
    times = as_times(times)
    listed = [methods] if isinstance(methods, str) else METHODS if methods is None else methods
    names = [as_choice(name, "method", METHODS) for name in listed]
    options: dict[str, Any] = {"time_limit": time_limit}
    if cutoff is not None:
        options["cutoff"] = as_number(cutoff, "the cut-off", high=1)
    if threshold is not None and "slow-fast" not in names:
        raise bdmp.ModelError("only slow-fast has a threshold", remedy="Add that method.")
    runs = {}
    for name in names:
        own = {"threshold": threshold} if name == "slow-fast" else {}
        runs[name] = _run(name, partial(METHODS[name], model, times, **options, **own))
    reference = _reference(
        model, times, time_limit, [run.curve for run in runs.values() if run.curve]
    )
    trials = {name: _judged(run, reference) for name, run in runs.items()}
    return Comparison(reference, trials, *advice(trials, reference))


def _run(name: str, method: Callable[[], Curve]) -> Trial:
    start = clock.perf_counter()
    try:
        curve = method()
    except (LimitError, MemoryError) as error:
        return Trial(name, clock.perf_counter() - start, problem=str(error) or "out of memory")
    if curve.stats.get("stopped_by") == "interrupt":
        raise KeyboardInterrupt
    return Trial(name, clock.perf_counter() - start, curve)


def _reference(
    model: Model, times: np.ndarray, time_limit: float | None, curves: list[Curve]
) -> Curve:
    with suppress(LimitError):
        return bdmp.exact.unreliability(
            model, times, max_states=_MAX_EXACT_STATES, time_limit=time_limit
        )
    best = _run("auto", partial(bdmp.unreliability, model, times, time_limit=time_limit)).curve
    if best is not None and best.guarantee == "exact":
        return best
    curves = [*curves, *filter(None, [best])]
    lower = np.max([0 * times, *(curve.lower for curve in curves)], axis=0)
    upper = np.min([0 * times + 1, *(curve.upper for curve in curves)], axis=0)
    return Curve.bracket("all methods", times, lower, upper)


def _judged(run: Trial, reference: Curve) -> Trial:
    if run.curve is None:
        return run
    value = run.curve.value
    truth = (
        reference.value
        if reference.guarantee == "exact"
        else (reference.lower + reference.upper) / 2
    )
    with np.errstate(all="ignore"):
        error = np.where(value == truth, 0, value / truth - 1)
    pessimistic: bool | None = None
    if (value < reference.lower * (1 - _SLACK)).any():
        pessimistic = False
    elif run.curve.guarantee != "estimate" or (value >= reference.upper * (1 - _SLACK)).all():
        pessimistic = True
    return Trial(run.method, run.seconds, run.curve, error, pessimistic)
