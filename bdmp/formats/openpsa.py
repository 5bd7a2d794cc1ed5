"""Reading the fault trees of the Open-PSA Model Exchange Format."""

from __future__ import annotations

import os
import re
from itertools import combinations
from typing import Any

from lxml import etree

from bdmp.checks import as_choice
from bdmp.errors import ModelError, Place, suggestion
from bdmp.formats.openpsa_values import (
    common_cause_shares,
    event_options,
    formula_of,
    quantity,
    unsupported,
)
from bdmp.formats.text import FilePath, read_text
from bdmp.model.base import Source
from bdmp.model.basic_event import MISSION_TIME, BasicEvent
from bdmp.model.fault_tree import FaultTree
from bdmp.model.tree import Gate
from bdmp.ordering import dependencies_first

MAX_MEGABYTES = 30
MAX_NESTING = 100
MAX_GROUP = 10
_REFERENCES = ("event", "gate", "basic-event", "house-event")
_NEGATIONS = {"nand": "and", "nor": "or", "iff": "xor"}
Scope = tuple[str, ...]


def read_openpsa(path: FilePath, target: str | None = None) -> FaultTree:
    file, text = os.fspath(path), read_text(path, MAX_MEGABYTES)
    if (at := text.find("<!ENTITY")) >= 0:
        raise ModelError(
            "XML entities are not read",
            Place(file, text.count("\n", 0, at) + 1),
            remedy="Write their values in place.",
        )
    parser = etree.XMLParser(
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        # The text is decoded already, so its declared encoding no longer applies.
        root = etree.fromstring(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text), parser)
    except etree.XMLSyntaxError as error:
        raise ModelError(
            f"syntax error: {error.msg}",
            Place(file, error.lineno),
            remedy="Mend the XML. Is the file cut off?",
        ) from None
    return _Reader(file).model(root, target)


class _Reader:
    def __init__(self, path: str) -> None:
        self._path, self._tree = path, FaultTree("top")
        self._definitions: list[tuple[str, Any, Scope]] = []
        self._known: dict[bool, dict[str, str]] = {False: {}, True: {}}  # events, then parameters
        self._inlined: dict[str, str] = {}

    def _place(self, element: Any) -> Place:
        return Place(self._path, element.sourceline)

    def _error(self, element: Any, problem: str, remedy: str) -> ModelError:
        return ModelError(problem, self._place(element), element=element.get("name"), remedy=remedy)

    def model(self, root: Any, target: str | None) -> FaultTree:
        if root.tag != "opsa-mef":
            raise self._error(root, "this is no Open-PSA model", "Its root must be <opsa-mef>.")
        if next(root.iter(etree.Entity), None) is not None or root.xpath(
            f"boolean({'/*' * MAX_NESTING})"
        ):
            raise self._error(
                root,
                f"the XML has entities, or nests more than {MAX_NESTING} levels deep",
                "Write it flat.",
            )
        tree = self._tree
        self._collect(root, (), private=False)
        self._parameters()
        for name, element, scope in self._definitions:
            self._define(name, element, scope)
        if root.xpath("boolean(//*[contains(local-name(), '-deviate')])"):
            tree.notes.append("Uncertain values are taken at their means.")
        used = {name for gate in tree.gates.values() for name in gate.inputs}
        tops = [
            name
            for name, element, _ in self._definitions
            if element.tag == "define-gate" and name not in used
        ]
        if not tree.gates or (len(tops) > 1 and target is None):
            problem = (
                f"there are several top gates ({', '.join(tops[:12])})"
                if tops
                else "there is no gate"
            )
            raise self._error(
                root, problem, "Choose one with --target." if tops else "Add a fault tree."
            )
        tree.top, tree.source = (tops or list(tree.gates))[0], Source(self._place(root))
        return tree

    def _content(self, element: Any) -> list[Any]:
        return [child for child in element if child.tag not in ("label", "attributes")]

    def _only(self, element: Any) -> Any:
        content = self._content(element)
        if len(content) != 1:
            raise self._error(
                element, f"<{element.tag}> needs exactly one formula or value", "Give it one."
            )
        return content[0]

    def _register(self, element: Any, scope: Scope, private: bool) -> str:
        own = element.get("name") or ""
        path = ".".join([*scope, own])
        name, known = path if private else own, self._known[element.tag == "define-parameter"]
        if not own or path in known or name in known:
            raise self._error(
                element,
                "this name is missing, or is defined twice",
                "Give each definition its own.",
            )
        known[path] = known[name] = name
        return name

    def _collect(self, container: Any, scope: Scope, private: bool) -> None:
        for element in self._content(container):
            hidden = (
                bool(scope) and element.get("role", "private" if private else "public") == "private"
            )
            if element.tag in ("define-fault-tree", "define-component", "model-data"):
                self._collect(element, (*scope, *filter(None, [element.get("name")])), hidden)
            elif element.tag == "define-CCF-group":
                for member in element.iterfind("members/*"):
                    self._register(member, scope, hidden)
                self._definitions.append(("", element, scope))
            elif element.tag in (
                "define-gate",
                "define-basic-event",
                "define-house-event",
                "define-parameter",
            ):
                self._definitions.append((self._register(element, scope, hidden), element, scope))
            else:
                raise unsupported(element, self._place(element))

    def _resolve(self, element: Any, scope: Scope) -> str:
        own, known = element.get("name", ""), self._known[element.tag == "parameter"]
        for depth in range(len(scope), -1, -1):
            if (path := ".".join([*scope[:depth], own])) in known:
                return known[path]
        raise ModelError(
            f"unknown {element.tag} '{own}'", self._place(element), remedy=suggestion(own, known)
        )

    def _text(self, element: Any, scope: Scope) -> str:
        def parameter(reference: Any) -> str:
            name = self._resolve(reference, scope)
            return self._inlined.get(name, f"'{name}'")

        return formula_of(element, self._path, parameter)

    def _parameters(self) -> None:
        """One that depends on the mission time is written out where it is used."""
        own = {
            name: (element, scope)
            for name, element, scope in self._definitions
            if element.tag == "define-parameter"
        }
        order, cycle = dependencies_first(
            own, lambda n: [self._resolve(e, own[n][1]) for e in own[n][0].iter("parameter")]
        )
        if cycle:
            raise self._error(
                own[cycle[0]][0],
                f"parameters define each other: {' -> '.join(cycle)}",
                "Give one a number.",
            )
        for name in order:
            text = self._text(self._only(own[name][0]), own[name][1])
            if MISSION_TIME in text:
                self._inlined[name] = text
            else:
                self._tree.parameters[name] = quantity(text)
        self._tree.parameter_source = Source(keys={name: self._place(own[name][0]) for name in own})

    def _event(self, name: str, element: Any, **options: Any) -> str:
        self._tree.add(BasicEvent.from_options(options, name, source=Source(self._place(element))))
        return name

    def _define(self, name: str, element: Any, scope: Scope) -> None:
        label = " ".join((element.findtext("label") or "").split()) or None
        if element.tag == "define-gate":
            self._formula(self._only(element), scope, name)
            self._tree.gates[name].label = label
        elif element.tag == "define-basic-event":
            self._event(
                name,
                element,
                label=label,
                **event_options(self._only(element), lambda e: self._text(e, scope)),
            )
        elif element.tag == "define-house-event":
            self._event(
                name,
                element,
                label=label,
                house=bool(self._content(element)) and self._truth(self._only(element)),
            )
        elif element.tag == "define-CCF-group":
            self._common_causes(element, scope)

    def _truth(self, element: Any) -> bool:
        if element.tag != "constant":
            raise unsupported(element, self._place(element))
        return as_choice(
            element.get("value"),
            "constant",
            ("true", "false", "1", "0"),
            place=self._place(element),
        ) in ("true", "1")

    def _gate(
        self, element: Any, kind: str, inputs: list[str], count: int = 0, name: str | None = None
    ) -> str:
        name = name or self._fresh()
        own = list(dict.fromkeys(inputs)) if kind in ("and", "or") else inputs
        self._tree.add(Gate(name, kind, own, count, source=Source(self._place(element))))
        return name

    def _fresh(self) -> str:
        return f"({len(self._tree.gates) + len(self._tree.leaves)})"

    def _formula(self, element: Any, scope: Scope, name: str | None = None) -> str:
        tag = element.tag
        if tag in _REFERENCES:
            found = self._resolve(element, scope)
            return self._gate(element, "or", [found], name=name) if name else found
        if tag == "constant":
            found = self._event(self._fresh(), element, house=self._truth(element))
            return self._gate(element, "or", [found], name=name)
        inputs = [self._formula(child, scope) for child in element]
        if tag in ("and", "or", "not", "xor"):
            return self._gate(element, tag, inputs, name=name)
        if tag in _NEGATIONS:
            return self._gate(
                element, "not", [self._gate(element, _NEGATIONS[tag], inputs)], name=name
            )
        if tag == "imply" and len(inputs) == 2:
            return self._gate(
                element, "or", [self._gate(element, "not", inputs[:1]), inputs[1]], name=name
            )
        if tag == "atleast":
            return self._gate(element, "at_least", inputs, self._whole(element, "min"), name)
        if tag == "cardinality":
            low, high = self._whole(element, "min"), self._whole(element, "max")
            parts = [self._gate(element, "at_least", inputs, low)] if low else []
            if high < len(inputs):
                parts.append(
                    self._gate(element, "not", [self._gate(element, "at_least", inputs, high + 1)])
                )
            return self._gate(
                element,
                "and",
                parts or [self._event(self._fresh(), element, house=True)],
                name=name,
            )
        raise unsupported(element, self._place(element))

    def _whole(self, element: Any, key: str, default: str = "") -> int:
        if not re.fullmatch(r"\s*[0-9]{1,9}\s*", text := element.get(key, default)):
            raise self._error(element, f"'{key}' is not a whole number", "Give one.")
        return int(text)

    def _common_causes(self, group: Any, scope: Scope) -> None:
        """Each member becomes an OR of the events that strike it, alone or with others."""
        models = ("beta-factor", "MGL", "alpha-factor", "phi-factor")
        model = as_choice(
            group.get("model"), "common-cause model", models, place=self._place(group)
        )
        members = [self._resolve(member, scope) for member in group.iterfind("members/*")]
        factors, level = {}, int(model == "MGL")
        for factor in group.iter("factor"):
            level = self._whole(factor, "level", str(level + 1))
            factors[level] = self._text(self._only(factor), scope)
        shares = (
            common_cause_shares(model, len(members), factors)
            if 1 < len(members) <= MAX_GROUP
            else None
        )
        if shares is None or group.find("distribution") is None:
            remedy = f"Give 2 to {MAX_GROUP} members, a distribution, and a factor for each level."
            raise self._error(group, "the common-cause group is malformed", remedy)
        total = self._text(self._only(group.find("distribution")), scope)
        causes: dict[str, list[str]] = {member: [] for member in members}
        for size, share in shares.items():
            for struck in combinations(members, size):
                name = self._event(f"[{' '.join(struck)}]", group, probability=f"{share} * {total}")
                for member in struck:
                    causes[member].append(name)
        for member, own in causes.items():
            self._gate(group, "or", own, name=member)
