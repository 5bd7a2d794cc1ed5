"""The methods by their names on the command line."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from enum import StrEnum
from importlib import import_module
from typing import Any

import bdmp
from bdmp import ModelError
from bdmp_cli.options import Given


class Method(StrEnum):
    auto = "auto"
    exact = "exact"
    sn = "sn"
    sri = "sri"
    sria = "sria"
    srri = "srri"
    slow_fast = "slow-fast"
    mttf_exponential = "mttf-exponential"
    simulation = "simulation"


class Measure(StrEnum):
    unreliability = "unreliability"
    unavailability = "unavailability"


_FUNCTIONS = {
    ("auto", "unreliability"): "bdmp:unreliability",
    ("auto", "unavailability"): "bdmp.exact:unavailability",
    ("exact", "unreliability"): "bdmp.exact:unreliability",
    ("exact", "unavailability"): "bdmp.exact:unavailability",
    ("auto", "probability"): "bdmp.static:curve",
    ("exact", "probability"): "bdmp.static:curve",
    ("sn", "unreliability"): "figseq_like:sn",
    ("sri", "unreliability"): "figseq_like:sri",
    ("sria", "unreliability"): "approx:sria",
    ("srri", "unreliability"): "approx:srri",
    ("slow-fast", "unreliability"): "approx:slow_fast",
    ("mttf-exponential", "unreliability"): "approx:mttf_exponential",
    ("simulation", "unreliability"): "bdmp:simulate",
    ("simulation", "unavailability"): "bdmp:simulate",
}


def measure_for(model: Any, method: str, asked: str | None) -> str:
    """A fault tree or a block diagram gives its static probability, where that is what is asked."""
    if hasattr(model, "as_bdmp") and method in ("auto", "exact"):
        lasting = (
            asked == "unreliability"
            and not model.structure().restored
            and bdmp.static.is_coherent(model)
        )
        if lasting or asked != "unreliability":
            return "probability"
    return asked or "unreliability"


def chosen(method: str, measure: str, **options: Any) -> tuple[Callable[..., Any], dict[str, Any]]:
    """A method's function and the options that were given, none of which it may ignore."""
    if (method, measure) not in _FUNCTIONS:
        able = " or ".join(name for name, offered in _FUNCTIONS if offered == measure)
        raise ModelError(f"{method} does not give the {measure}", remedy=f"Use --method {able}.")
    module, name = _FUNCTIONS[method, measure].split(":")
    function = getattr(import_module(module), name)
    known = set(inspect.signature(function).parameters)
    if module == "bdmp.exact":
        known |= import_module("bdmp.exact.over_time").Limits.__optional_keys__
    if "measure" in known:
        options["measure"] = str(measure)
    return function, Given(**options).only(f"the {measure} by --method {method}", *known)
