"""Writing a fault tree in the Open-PSA Model Exchange Format."""

from __future__ import annotations

import re
from typing import Any

from lxml import etree
from lxml.builder import E

from bdmp.engine.expr import Expr, Term, minus
from bdmp.errors import ModelError
from bdmp.model.base import Parameters
from bdmp.model.basic_event import BasicEvent
from bdmp.model.fault_tree import FaultTree
from bdmp.model.laws import Weibull
from bdmp.ordering import dependencies_first

_TAGS = {"le": "leq", "if": "ite"}


def openpsa_text(model: Any) -> str:
    if not isinstance(model, FaultTree):
        raise ModelError(
            "only a fault tree can be written as Open-PSA", remedy="Save this model as .yaml."
        )
    structure, parameters = model.structure(), model.resolved_parameters()
    names = _identifiers([*structure.gates, *structure.events, *parameters.values])
    tree, data = E("define-fault-tree", name="tree"), E("model-data")

    def define(tag: str, name: str, content: Any) -> Any:
        node = model.gates.get(name) or model.leaves.get(name)
        label = (node and node.label) or (name if names[name] != name else "")
        label = "".join(char if char.isprintable() else " " for char in label).strip()
        return E(tag, *[E.label(label)] * bool(label), content, name=names[name])

    # A reader takes every gate without a parent for a top, so only the target's tree is written.
    reached, _ = dependencies_first(
        [structure.top], lambda n: structure.gates[n].inputs if n in structure.gates else ()
    )
    if structure.top in structure.events:
        tree.append(
            E("define-gate", E.event(name=names[structure.top]), name=f"{names[structure.top]}-top")
        )
    for name in reached:
        if name in structure.events:
            data.append(
                define("define-basic-event", name, _law(model.leaves[name], parameters, names))
            )
            continue
        op, inputs, count = structure.gates[name]
        args = [E.event(name=names[own]) for own in inputs]
        if not args or not 0 < count <= len(args):
            data.append(
                define("define-house-event", name, E.constant(value=str(count == 0).lower()))
            )
            continue
        if op == "at_least" and 1 < count < len(args):
            content = E.atleast(*args, min=str(count))
        elif op == "xor":  # other tools take two arguments only, and no nested formula
            content = args[0]
            for k, arg in enumerate(args[1:]):
                if k:
                    tree.append(E("define-gate", content, name=f"{names[name]}-{k}"))
                    content = E.event(name=f"{names[name]}-{k}")
                content = E.xor(content, arg)
        else:
            content = (
                args[0]
                if len(args) == 1 and op != "not"
                else E(op if op == "not" else "or" if count == 1 else "and", *args)
            )
        tree.append(define("define-gate", name, content))
    for name, given in model.parameters.items():
        term = parameters.evaluate(
            given, "the parameter", model.source.place, name, low=-float("inf")
        )[0]
        data.append(E("define-parameter", _expression(term, names), name=names[name]))
    text: str = etree.tostring(E("opsa-mef", tree, data), encoding="unicode", pretty_print=True)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + text


def _identifiers(names: list[str]) -> dict[str, str]:
    """The format allows letters, digits, underscores and single hyphens."""
    taken = set(names)
    found: dict[str, str] = {}
    for k, name in enumerate(names):
        own = name
        if not re.fullmatch(r"[A-Za-z_]\w*(-\w+)*", name, re.ASCII):
            own = f"n{k}_{re.sub(r'[^A-Za-z0-9]+', '_', name).strip('_')}"
            while own in taken:
                own += "_"
        found.setdefault(name, own)
    return found


def _law(event: BasicEvent, parameters: Parameters, names: dict[str, str]) -> Any:
    def value(key: str, owner: Any = event) -> Any:
        return _expression(
            0.0 if getattr(owner, key) is None else parameters.term(owner, key), names
        )

    time = E("system-mission-time")
    if isinstance(event.lifetime, Weibull):
        return E.Weibull(
            value("scale", event.lifetime),
            value("shape", event.lifetime),
            _expression(0.0, names),
            time,
        )
    if event.lifetime is not None:
        raise event.error(
            "lifetime", f"Open-PSA has no {event.lifetime.law} lifetime", "Save the model as .yaml."
        )
    if event.test_interval is not None:
        first = value("test_interval" if event.first_test is None else "first_test")
        return E("periodic-test", value("rate"), value("test_interval"), first, time)
    if event.repair is not None or event.on_demand is not None:
        return E.GLM(value("on_demand"), value("rate"), value("repair"), time)
    return (
        _expression(event.formula(parameters), names)
        if event.rate is None
        else E.exponential(value("rate"), time)
    )


def _expression(term: Term, names: dict[str, str]) -> Any:
    if not isinstance(term, Expr):
        return E.float(value=repr(float(term)))
    if term.op in ("var", "param"):
        return (
            E.parameter(name=names[term.name]) if term.op == "param" else E("system-mission-time")
        )
    if term.op == "expm1":
        return _expression(minus(Expr("exp", *term.args), 1.0), names)
    if term.op == "at_least":
        return _expression(Expr("le", term.args[0], Expr("add", 0.0, *term.args[1:])), names)
    args = [_expression(arg, names) for arg in term.args]
    return (
        args[0]
        if len(args) == 1 and term.op in ("add", "mul", "min", "max")
        else E(_TAGS.get(term.op, term.op), *args)
    )
