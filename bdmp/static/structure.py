"""The structure function: the one form that every static model lowers to."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bdmp.checks import as_times
from bdmp.errors import ModelError, Place


class Logic(NamedTuple):
    """A gate: "at_least" `needed` of its inputs (so AND and OR too), "not", or "xor" (parity)."""

    op: str
    inputs: tuple[str, ...]
    needed: int = 0


@dataclass(frozen=True)
class Structure:
    """Independent events, each with its probability of being true as a function of times."""

    events: Mapping[str, Callable[[np.ndarray], Any]]
    gates: Mapping[str, Logic]  # each after its inputs
    top: str
    place: Place
    timed: Sequence[str]  # the events that depend on time
    restored: Sequence[str]  # those that may turn false again
    notes: Sequence[str] = ()

    def probabilities(self, times: Any) -> np.ndarray:
        """By event and time. None stands for any time, where none matters."""
        if times is None and self.timed:
            problem = f"the probability of '{self.timed[0]}' depends on time"
            raise ModelError(problem, self.place, remedy="Give a mission time.")
        at = as_times(0 if times is None else times)
        values = np.empty((len(self.events), len(at)))
        for row, (name, law) in zip(values, self.events.items(), strict=True):
            with np.errstate(all="ignore"):
                row[:] = law(at)
            for bad in row[~((row >= 0) & (row <= 1))][:1]:
                raise ModelError(
                    f"the probability is {bad:g}",
                    self.place,
                    element=name,
                    remedy="Keep it from 0 to 1.",
                )
        return values


def structure_of(model: Any, max_order: int | None = None) -> Structure:
    """With `max_order`, a model that has to search for its cut sets may leave out larger ones."""
    if not callable(getattr(model, "structure", None)):
        remedy = "Pass a fault tree, a block diagram, a BDMP or an AltaRica model."
        raise ModelError(f"a {type(model).__name__} has no static view", remedy=remedy)
    searches = hasattr(model, "structure_up_to")
    structure: Structure = model.structure_up_to(max_order) if searches else model.structure()
    return structure
