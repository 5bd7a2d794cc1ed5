"""Sweeps over a grid of parameters, and the propagation of their uncertainty."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import bdmp
from bdmp.budget import report
from bdmp.checks import as_choice, as_count, as_number, as_times
from bdmp.errors import LimitError, ModelError
from bdmp.formats.text import FilePath
from bdmp.model.base import Parameters, Source
from bdmp.parallel import completed, pool
from bdmp.studies.journal import Journal, fingerprint
from bdmp.studies.study import Point, Study, spreads

MAX_POINTS = 10**6


def sweep(
    model: Any,
    times: ArrayLike,
    grid: Mapping[str, Iterable[float]] | None = None,
    *,
    uncertainty: Mapping[str, float] | None = None,
    samples: int = 200,
    seed: int = 0,
    method: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    resume: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Study:
    """Run `method(model, times, **options)` at every combination of the grid's values.

    `uncertainty` gives error factors: such a parameter is lognormal, with the model's value as
    its median and that value times the factor as its 95 % quantile. Each result is added to the
    file `resume`, and those found there are not computed again.
    """
    at, options = as_times(times), dict(options or {})
    method = method or (bdmp.static.curve if hasattr(model, "as_bdmp") else bdmp.unreliability)
    if not callable(method):
        raise ModelError("the method is not a function", remedy="Pass one, such as approx.sria.")
    points = _points(model, grid or {}, uncertainty or {}, samples, seed)
    journal = None
    if resume is not None:
        name = f"{method.__module__}.{getattr(method, '__qualname__', method)}"
        journal = Journal(resume, fingerprint(model, name, sorted(options.items()), at.tolist()))
    results: list[Any] = [journal.get(point) if journal else None for point in points]
    todo = [(k, point) for k, point in enumerate(points) if results[k] is None]
    function = partial(_solve, model, at, method, options)
    with pool(function, workers, scheduler, threads=False) as (submit, size):
        # A worker that dies takes its neighbours' points with it: those get a second run, alone.
        for width in (size + (size > 1), 1):
            lost = []
            for done, ((k, point), future) in enumerate(completed(submit, todo, width)):
                report(f"{done + 1} of {len(todo)} points", done / len(todo))
                try:
                    results[k] = result = future.result()
                except Exception as error:
                    results[k] = {"error": f"its worker was lost ({type(error).__name__})"}
                    lost.append((k, point))
                    continue
                if journal and result.get("converged"):
                    journal.add(point, result)
            todo = lost
    rows = [
        Point(
            point,
            time,
            **{key: own[n] if isinstance(own, list) else own for key, own in result.items()},
        )
        for point, result in zip(points, results, strict=True)
        for n, time in enumerate(at.tolist())
    ]
    names = list(grid or ())
    return Study(names, rows, spreads(rows, names) if uncertainty else [])


def _points(
    model: Any,
    grid: Mapping[str, Iterable[float]],
    factors: Mapping[str, float],
    samples: int,
    seed: int,
) -> list[dict[str, float]]:
    axes = {
        name: [
            as_number(value, f"a value of '{name}'", low=-math.inf)
            for value in (own if isinstance(own, Iterable) else [own])
        ]
        for name, own in grid.items()
    }
    count = as_count(samples, "the number of samples", low=2) if factors else 1
    size = count * math.prod(map(len, axes.values()))
    if not (axes or factors) or not 0 < size <= MAX_POINTS or axes.keys() & factors.keys():
        remedy = f"Give each parameter values or an error factor, for up to {MAX_POINTS:,} points."
        raise ModelError("the sweep is empty, too large, or names a parameter twice", remedy=remedy)
    for name in axes:  # a FIGARO model also knows `mu` for every object's `mu(object)`
        if not any(own.startswith(f"{name}(") for own in model.parameters):
            as_choice(name, "parameter", model.parameters)
    draws: list[dict[str, float]] = [{}]
    if factors:
        from scipy.stats import norm, qmc

        values = model.parameters
        if any(isinstance(value, str) for value in values.values()):
            values = Parameters(values, Source()).values
        medians = [values[as_choice(name, "parameter", values)] for name in factors]
        spread = np.array(
            [as_number(f, f"the error factor of '{n}'", low=1) for n, f in factors.items()]
        )
        levels = qmc.LatinHypercube(len(factors), rng=as_count(seed, "the seed")).random(count)
        drawn = medians * spread ** (norm.ppf(levels) / norm.ppf(0.95))
        draws = [dict(zip(factors, row, strict=True)) for row in drawn.tolist()]
    return [
        dict(zip(axes, row, strict=True)) | draw
        for row in product(*axes.values())
        for draw in draws
    ]


def _solve(
    model: Any,
    times: np.ndarray,
    method: Callable[..., Any],
    options: dict[str, Any],
    task: tuple[int, dict[str, float]],
) -> dict[str, Any]:
    try:
        curve = method(model.changed(parameters=task[1]), times, **options)
    except (ModelError, LimitError) as error:
        return {"error": str(error)}
    except Exception as error:  # the method may be the user's own
        return {"error": f"{type(error).__name__}: {error}"}
    if curve.stats.get("stopped_by") == "interrupt":
        raise KeyboardInterrupt
    data = curve.to_dict()
    kept = ("value", "lower", "upper", "guarantee", "converged")
    return {key: data[key] for key in kept} | {"note": " ".join(curve.stats.get("notes", ()))}
