"""The formulas of YAML and Python models: rates over parameters, and conditions."""

from __future__ import annotations

from collections.abc import Mapping

from bdmp.errors import ModelError, Place, suggestion
from bdmp.syntax.language import Builder, Language, Syntax
from bdmp.syntax.terms import Translator, Typed

MAX_LENGTH = 100_000

_KEYWORDS = {
    "and": "AND",
    "or": "OR",
    "not": "NOT",
    "true": "TRUTH",
    "false": "TRUTH",
    "at_least": "AT_LEAST",
    "within": "_WITHIN",
    "of": "_OF",
}
_FORMULA = Language(
    "formula: expression -> arguments\n",
    ["formula"],
    {**_KEYWORDS, **{word.upper(): terminal for word, terminal in _KEYWORDS.items()}},
    Builder(),
)


def parse_formula(text: str, place: Place) -> Syntax:
    if len(text) > MAX_LENGTH:
        raise ModelError(
            f"a formula has more than {MAX_LENGTH:,} characters",
            place,
            remedy="Split it into parameters.",
        )
    node: Syntax = _FORMULA.parse(text, "formula", place)[0]
    return node


class Names(Translator):
    """Formulas over a table of names. Quotes protect a name with spaces or signs in it.

    `attribute(name)` is also read as the name, so that KB3's `S(pump)` keeps its meaning.
    """

    def __init__(
        self,
        names: Mapping[str, Typed],
        place: Place,
        element: str | None = None,
        attribute: str | None = None,
    ) -> None:
        super().__init__(place, element)
        self._names, self._attribute = names, attribute

    def parse(self, text: str) -> Syntax:
        if text in self._names:
            return Syntax("name", [text], 1)
        try:
            return parse_formula(text, self.place)
        except ModelError as error:
            error.element = self.element
            raise

    def lookup(self, name: str, owner: str | None, node: Syntax) -> Typed:
        if owner is not None and name != self._attribute:
            raise self.error(
                node, f"unknown function or attribute '{name}'", f"Write {owner} alone."
            )
        name = owner or name
        if name not in self._names:
            raise self.error(node, f"unknown name '{name}'", suggestion(name, self._names))
        return self._names[name]

    def quoted(self, text: str, node: Syntax) -> Typed:
        return self.lookup(text, None, node)
