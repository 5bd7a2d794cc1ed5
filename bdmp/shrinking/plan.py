"""Applying the reductions where they are sound."""

from __future__ import annotations

from dataclasses import replace

from bdmp.engine.circuit import FALSE
from bdmp.engine.compiler import Dynamics
from bdmp.shrinking.idempotence import settles_at_once
from bdmp.shrinking.merging import merged
from bdmp.shrinking.modules import Combine, split

# The analyses are quadratic at worst; a circuit this large is explored as it is.
_MAX_NODES = 200_000


def shrunk(dynamics: Dynamics, *, merge: bool, modules: bool) -> tuple[list[Dynamics], Combine]:
    """Independent parts, and the function that gives the whole's bounds from theirs."""
    # Both reductions ignore events, so an event must not act merely by causing a new settling.
    sound = (
        (merge or modules)
        and len(dynamics.circuit.nodes) < _MAX_NODES
        and settles_at_once(dynamics)
    )
    if not sound:
        return [dynamics], lambda bounds: bounds[0]
    dynamics = _without_impossible_outcomes(dynamics)
    parts, combine = split(dynamics) if modules else ([dynamics], lambda bounds: bounds[0])
    return [merged(part) if merge else part for part in parts], combine


def _without_impossible_outcomes(dynamics: Dynamics) -> Dynamics:
    circuit = dynamics.circuit
    never = {
        dynamics.fire(k) >> 1: FALSE
        for k, w in enumerate(dynamics.weights)
        if circuit.value_of(w) == 0
    }
    return replace(dynamics, following=circuit.substitute(dynamics.following, never))
