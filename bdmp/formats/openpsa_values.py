"""The expressions of the Open-PSA format, as bdmp's formulas."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from bdmp.errors import ModelError, Place
from bdmp.model.basic_event import MISSION_TIME

_CHAINS = {"add": " + ", "sub": " - ", "mul": " * ", "div": " / "}
# By tag and number of arguments. A random deviate stands for its mean.
_FORMS = {
    **{(tag, 1): tag + "({0})" for tag in ("abs", "exp", "sqrt")},
    **{
        (tag, 2): f"({{0}} {sign} {{1}})"
        for tag, sign in (
            ("pow", "**"),
            ("eq", "="),
            ("df", "<>"),
            ("lt", "<"),
            ("gt", ">"),
            ("leq", "<="),
            ("geq", ">="),
        )
    },
    ("neg", 1): "(-{0})",
    ("log", 1): "ln({0})",
    ("log10", 1): "(ln({0}) / ln(10))",
    ("mod", 2): "mod({0}, {1})",
    ("pi", 0): repr(math.pi),
    ("ite", 3): "(({0} <> 0) * {1} + ({0} = 0) * {2})",
    ("system-mission-time", 0): MISSION_TIME,
    ("exponential", 2): "(-expm1(-{0} * {1}))",
    (
        "GLM",
        4,
    ): "({0} * exp(-({1} + {2}) * {3}) - {1} / max({1} + {2}, 1e-300) * expm1(-({1} + {2}) * {3}))",
    ("Weibull", 4): "(-expm1(-(max({3} - {2}, 0) / {0}) ** {1}))",
    (
        "periodic-test",
        4,
    ): "(-expm1(-{0} * (({3} <= {2}) * {3} + ({3} > {2}) * ({1} - mod({1} - mod(max({3} - {2}, 0), {1}), {1})))))",
    ("uniform-deviate", 2): "(({0} + {1}) / 2)",
    ("normal-deviate", 2): "{0}",
    ("lognormal-deviate", 2): "exp({0} + {1} ** 2 / 2)",
    ("lognormal-deviate", 3): "{0}",
    ("gamma-deviate", 2): "({0} * {1})",
    ("beta-deviate", 2): "({0} / ({0} + {1}))",
}
_MAX_LENGTH = 50_000


def unsupported(element: Any, place: Place, detail: str = "") -> ModelError:
    remedy = "bdmp reads fault trees, parameters and common-cause groups: remove or rewrite it."
    return ModelError(f"<{element.tag}>{detail} is not supported here", place, remedy=remedy)


def formula_of(element: Any, path: str, parameter: Callable[[Any], str]) -> str:
    """`parameter(element)` gives the text that stands for a reference to one."""
    tag, place = element.tag, Place(path, element.sourceline)
    if tag == "parameter":
        return parameter(element)
    if tag in ("float", "int", "bool"):
        text = element.get("value", "").strip()
        try:
            value = float({"true": "1", "false": "0"}.get(text, text))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ModelError(
                f"'{text[:40]}' is not a finite number",
                place,
                remedy="Write one, with a decimal point.",
            )
        return f"({value!r})" if value < 0 else repr(value)
    args = [formula_of(child, path, parameter) for child in element]
    if args and tag in (*_CHAINS, "mean"):
        text = f"({_CHAINS.get(tag, ' + ').join(args)})"
        text = f"({text} / {len(args)})" if tag == "mean" else text
    elif args and tag in ("min", "max"):
        text = f"{tag}({', '.join(args)})"
    elif (tag, len(args)) in _FORMS:
        text = _FORMS[tag, len(args)].format(*args)
    else:
        raise unsupported(element, place, f" with {len(args)} arguments")
    if len(text) > _MAX_LENGTH:
        raise ModelError(
            f"the expression is longer than {_MAX_LENGTH:,} characters",
            place,
            remedy="Simplify it.",
        )
    return text


def quantity(text: str) -> float | str:
    try:
        return float(text) if text[0].isdigit() else text
    except ValueError:
        return text


def event_options(element: Any, text_of: Callable[[Any], str]) -> dict[str, Any]:
    """A basic event's keys: its own for the usual laws of the mission time, else a formula."""
    args = [text_of(child) for child in element] if element.tag != "parameter" else []
    keys = {
        ("exponential", 2): ("rate",),
        ("GLM", 4): ("on_demand", "rate", "repair"),
        ("periodic-test", 4): ("rate", "test_interval", "first_test"),
    }.get((element.tag, len(args)))
    if args and args[-1] == MISSION_TIME and not any(MISSION_TIME in arg for arg in args[:-1]):
        if keys:
            return dict(zip(keys, map(quantity, args), strict=False))
        if element.tag == "Weibull" and len(args) == 4 and args[2] == "0.0":
            return {
                "lifetime": {
                    "law": "weibull",
                    "scale": quantity(args[0]),
                    "shape": quantity(args[1]),
                }
            }
    return {"probability": quantity(text_of(element))}


def common_cause_shares(model: str, size: int, factors: dict[int, str]) -> dict[int, str] | None:
    """By number of members struck, the share of a member's probability; None if levels are amiss."""
    levels = sorted(factors)
    first = 2 if model == "MGL" else 1
    if model == "beta-factor":
        return (
            {1: f"(1 - {factors[levels[0]]})", size: factors[levels[0]]}
            if len(levels) == 1
            else None
        )
    if levels != list(range(first, first + len(levels))) or not levels or levels[-1] > size:
        return None
    shares = dict(factors)
    for k in range(1, levels[-1] + 1):
        ways = math.comb(size - 1, k - 1)
        if model == "MGL":
            terms = [factors[i] for i in range(2, k + 1)] + [f"(1 - {factors.get(k + 1, 0)})"]
            shares[k] = f"({' * '.join(terms)} / {ways})"
        elif model == "alpha-factor":
            shares[k] = (
                f"({k} * {factors[k]} / ({' + '.join(f'{i} * {factors[i]}' for i in levels)}) / {ways})"
            )
    return shares
