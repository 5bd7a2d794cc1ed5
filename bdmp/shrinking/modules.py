"""Splitting a model where its failure is an OR, or a lasting AND, of independent parts."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce

import numpy as np

from bdmp.engine.circuit import FALSE, TRUE, Wire
from bdmp.engine.compiler import Dynamics
from bdmp.ordering import dependencies_first, groups_sharing

# From each part's lower bound, value and upper bound, as three rows, to those of the whole.
Combine = Callable[[list[np.ndarray]], np.ndarray]

_MAX_LEVELS, _MAX_PARTS = 8, 200
_OUTWARDS = np.array([[1 - 1e-15], [1], [1 + 1e-15]])
_Key = tuple[str, int]  # ("state", variable) or ("fire", transition)


def split(dynamics: Dynamics) -> tuple[list[Dynamics], Combine]:
    parts: list[Dynamics] = []
    return parts, _split(dynamics, dynamics.failing, parts, _MAX_LEVELS)


def _split(dynamics: Dynamics, failing: Wire, parts: list[Dynamics], levels: int) -> Combine:
    circuit, either = dynamics.circuit, bool(failing & 1)
    terms, joints = _operands(dynamics, failing)
    # Only the time before the failure counts, so guards may take it as false: this is what
    # frees the branches of a trimmed tree from each other.
    false = [failing, *(joints + terms if either else [])]
    known = {wire >> 1: wire & 1 for wire in false if wire > TRUE}
    dynamics = replace(dynamics, guards=circuit.substitute(dynamics.guards, known))
    influence = _Influence(dynamics)
    groups = [terms]
    if (
        levels
        and len(parts) < _MAX_PARTS
        and (either or all(_lasts(dynamics, term) for term in terms))
    ):
        causes = [influence.on(term) for term in terms]
        # Single leaves make one part: under an OR, that is a single state.
        keys = [own + [("single", 0)] * (either and len(own) <= 3) for own in causes]
        groups = [[terms[k] for k in group] for group in groups_sharing(keys)]
    if not 1 < len(groups) <= _MAX_PARTS:
        index = len(parts)
        parts.append(_restricted(dynamics, failing, set(influence.on(failing))))
        return lambda bounds: bounds[index]
    join = circuit.any_of if either else circuit.all_of
    inner = [
        _split(dynamics, join(group), parts, levels - 1 if len(group) == 1 else 0)
        for group in groups
    ]

    def joined(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.minimum((a + b * (1 - a) if either else a * b) * _OUTWARDS, 1)

    return lambda bounds: reduce(joined, (combine(bounds) for combine in inner))


def _operands(dynamics: Dynamics, wire: Wire) -> tuple[list[Wire], list[Wire]]:
    """The terms of a chain of ORs (a negated wire) or of ANDs, and the joints between them."""
    nodes, sign = dynamics.circuit.nodes, wire & 1

    def inputs(joint: Wire) -> list[Wire]:
        node = nodes[joint >> 1]
        return [arg ^ sign for arg in node.args] if node.op == "and" and joint & 1 == sign else []

    reached, _ = dependencies_first([wire], inputs)
    return [w for w in reached if not inputs(w)], [w for w in reached if inputs(w)]


def _lasts(dynamics: Dynamics, wire: Wire) -> bool:
    """Once true, true for good: it is monotone in variables that never go back."""
    circuit = dynamics.circuit
    following = dict(zip(dynamics.fields, dynamics.following, strict=True))

    def inputs(own: Wire) -> list[Wire]:
        node = circuit.nodes[own >> 1]
        return [arg ^ (own & 1) for arg in node.args] if node.op == "and" else []

    for end in (w for w in dependencies_first([wire], inputs)[0] if w > TRUE and not inputs(w)):
        value = TRUE ^ (end & 1)
        if end & ~1 not in following or circuit.substitute(
            [following[end & ~1]], {end >> 1: value}
        ) != [value]:
            return False
    return True


class _Influence:
    """Which variables and transitions can ever affect a wire."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._number = {variable.name: k for k, variable in enumerate(dynamics.stored)}
        self._wires: dict[_Key, list[Wire]] = {
            **{("state", k): [wire] for k, wire in enumerate(dynamics.following)},
            **{("fire", k): [wire] for k, wire in enumerate(dynamics.guards)},
        }
        for transition, weight in zip(dynamics.transition_of, dynamics.weights, strict=True):
            self._wires["fire", transition].append(weight)

    def on(self, wire: Wire) -> list[_Key]:
        circuit, found = self._dynamics.circuit, {}
        seen: set[int] = set()
        roots: Iterable[Wire] = [wire]
        while cone := circuit.cone(roots, stop=seen):
            seen.update(cone)
            inputs = [
                circuit.nodes[index].data for index in cone if circuit.nodes[index].op == "input"
            ]
            keys = [
                (role, self._number[key] if role == "state" else self._dynamics.transition_of[key])
                for role, key in inputs
            ]
            found.update(dict.fromkeys(keys))
            roots = [root for key in keys for root in self._wires[key]]
        return list(found)


def _restricted(dynamics: Dynamics, failing: Wire, causes: set[_Key]) -> Dynamics:
    kept = [k for k in range(len(dynamics.stored)) if ("state", k) in causes]
    zero = dynamics.circuit.number(0)
    part = replace(
        dynamics,
        stored=[dynamics.stored[k] for k in kept],
        following=[dynamics.following[k] for k in kept],
        failing=failing,
        guards=[
            guard if ("fire", k) in causes else FALSE for k, guard in enumerate(dynamics.guards)
        ],
        weights=[
            w if ("fire", k) in causes else zero
            for k, w in zip(dynamics.transition_of, dynamics.weights, strict=True)
        ],
    )
    failed, instantaneous = part.afterwards([failing, part.any_draw(part.guards)])
    return replace(part, failed=failed, instantaneous=instantaneous)
