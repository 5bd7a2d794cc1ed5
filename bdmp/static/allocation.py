"""Redundancy allocation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement, count
from typing import Any

import numpy as np

from bdmp.checks import as_choice, as_number
from bdmp.errors import LimitError, ModelError
from bdmp.static.build import Compiled
from bdmp.static.manager import MAX_NODES
from bdmp.static.sets import is_coherent
from bdmp.static.structure import structure_of

MAX_DESIGNS = 300_000


@dataclass(frozen=True)
class Allocation:
    added: dict[str, int]
    reliability: float


def allocate_redundancy(
    model: Any, target: float, time: float | None = None, *, blocks: Iterable[str] | None = None
) -> Allocation:
    """The fewest identical units, in active parallel with `blocks`, that reach a target reliability.

    The search is exhaustive; among the smallest designs it returns the most reliable.
    """
    structure, allowed = (
        structure_of(model),
        1 - as_number(target, "the target reliability", high=1),
    )
    if not is_coherent(model):
        raise ModelError(
            "redundancy only helps a coherent model",
            structure.place,
            remedy="Remove its negations.",
        )
    names, chances = list(structure.events), structure.probabilities(time)[:, 0]
    chosen = [
        names.index(as_choice(name, "block", names))
        for name in (names if blocks is None else blocks)
    ]
    compiled, perfect = Compiled(structure, MAX_NODES, modular=True), np.zeros(len(names))
    perfect[chosen] = np.inf

    def failing(added: np.ndarray) -> float:
        return compiled.chances(chances ** (1 + added))[0]

    def enough(added: np.ndarray) -> bool:
        return failing(added) <= allowed * (1 + 1e-12)

    if not enough(np.minimum(perfect, 1000)):
        problem = f"no redundancy reaches the target: the best is {1 - failing(perfect):.9g}"
        raise ModelError(problem, structure.place, remedy="Lower the target, or allow more blocks.")
    # A block needs at least what it would need if all the others were perfect.
    least = np.zeros(len(names))
    for k in chosen:
        least[k] = next(
            n for n in count() if enough(np.where(np.arange(len(names)) == k, n, perfect))
        )
    designs = 0
    for more in count():
        best, lowest = least, np.inf
        for extra in combinations_with_replacement(chosen, more):
            if (designs := designs + 1) > MAX_DESIGNS:
                raise LimitError(
                    f"More than {MAX_DESIGNS:,} designs would have to be tried. Name fewer blocks."
                )
            added = least + np.bincount(np.array(extra, int), minlength=len(names))
            if (risk := failing(added)) < lowest:
                best, lowest = added, risk
        if enough(best):
            break
    return Allocation({names[k]: int(best[k]) for k in np.flatnonzero(best)}, 1 - failing(best))
