"""Closed forms for small models, by sympy."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from bdmp.checks import as_choice
from bdmp.engine import expr
from bdmp.engine.machine import Machine
from bdmp.engine.rules import Model
from bdmp.errors import LimitError
from bdmp.exact.lumping import SymbolicChain, symbol, symbolic_chain
from bdmp.tabular import Table, Tabular

MAX_LUMPS = 16
MAX_TERMS = 1000  # that a determinant may have

MEASURES = (
    *("mttf", "unavailability", "failure_frequency", "mut", "mdt", "mtbf"),
    *("reliability_transform", "availability_transform", "reliability", "availability"),
)


class ClosedForms(Tabular):
    """Each measure is a sympy expression in `symbols`, worked out when it is first read.

    The Laplace transforms are in `s`. `reliability` and `availability` are in `t`, and are None
    where they would need the roots of a polynomial of degree 3 or more.
    """

    def __init__(self, machine: Machine) -> None:
        self.symbols = {name: symbol(name) for name in machine.dynamics.system.parameters}
        self.s, self.t = (
            sympy.Dummy(n, positive=True) if n in self.symbols else symbol(n) for n in "st"
        )
        self._until_failure, self._whole = (
            symbolic_chain(machine, absorbing=absorbing, max_lumps=MAX_LUMPS)
            for absorbing in (True, False)
        )
        self.states = len(self._whole.failed)
        used = len(self._whole.generator.free_symbols | self._whole.initial.free_symbols)
        if math.comb(self.states + used, used) > MAX_TERMS:
            raise LimitError(
                f"With {self.states} states and {used} parameters, a formula could have more than "
                f"{MAX_TERMS:,} terms, the limit. Share parameters, or write numbers for some."
            )
        repairs = [o.weight for o in machine.outcomes if o.event.kind == "repair"]
        self._fast = {name for weight in repairs for name in expr.names_in(weight, "param")}

    def _transforms(self, chain: SymbolicChain) -> list[Any]:
        """Of the probability of working, and of the rate of going down."""
        size, down = len(chain.failed), sympy.Matrix([int(flag) for flag in chain.failed])
        up = sympy.ones(size, 1) - down
        rewards = up.row_join((chain.generator * down).multiply_elementwise(up))
        system = DomainMatrix.from_Matrix(
            (self.s * sympy.eye(size) - chain.generator).row_join(rewards)
        )
        numerators, denominator = system[:, :size].solve_den(system[:, size:])
        totals = chain.initial * numerators.to_Matrix()
        return [sympy.factor(total / system.domain.to_sympy(denominator)) for total in totals]

    @cached_property
    def _repaired(self) -> list[Any]:
        return self._transforms(self._whole)

    def _at_zero(self, transform: Any) -> Any:
        top, bottom = (part.subs(self.s, 0) for part in sympy.fraction(sympy.factor(transform)))
        return sympy.factor(top / bottom) if bottom != 0 else sympy.oo

    @cached_property
    def reliability_transform(self) -> Any:
        return self._transforms(self._until_failure)[0]

    @property
    def availability_transform(self) -> Any:
        return self._repaired[0]

    @cached_property
    def reliability(self) -> Any:
        return self._inverse(self.reliability_transform)

    @cached_property
    def availability(self) -> Any:
        return self._inverse(self.availability_transform)

    @cached_property
    def mttf(self) -> Any:
        return self._at_zero(self.reliability_transform)

    @cached_property
    def unavailability(self) -> Any:
        return sympy.factor(1 - self._at_zero(self.s * self.availability_transform))

    @cached_property
    def failure_frequency(self) -> Any:
        return self._at_zero(self.s * self._repaired[1])

    def _per_failure(self, share: Any) -> Any:
        if self.failure_frequency == 0:
            return sympy.nan if share == 0 else sympy.oo
        return sympy.factor(share / self.failure_frequency)

    @property
    def mut(self) -> Any:
        return self._per_failure(sympy.factor(1 - self.unavailability))

    @property
    def mdt(self) -> Any:
        return self._per_failure(self.unavailability)

    @property
    def mtbf(self) -> Any:
        return self._per_failure(1)

    def _inverse(self, transform: Any) -> Any:
        """The sum of the residues of the transform times exp(s t)."""
        s = self.s
        top, bottom = sympy.fraction(transform)
        factors = [(sympy.Poly(f, s), n) for f, n in sympy.factor_list(bottom)[1] if f.has(s)]
        if any(factor.degree() > 2 for factor, _ in factors):
            return None
        total = sympy.Integer(0)
        for factor, order in factors:
            roots = list(sympy.roots(factor))
            rest = top / sympy.factor(bottom / factor.as_expr() ** order) / factor.LC() ** order
            for root in roots:
                others = sympy.Mul(*(s - other for other in roots if other != root))
                residue = (rest / others**order * sympy.exp(s * self.t)).diff(s, order - 1)
                weight = (
                    sympy.cancel(residue / sympy.exp(s * self.t)) if order > 1 else rest / others
                )
                weight = weight.subs(s, root) / math.factorial(order - 1)
                total += (sympy.factor(weight) if len(roots) == 1 else weight) * sympy.exp(
                    root * self.t
                )
        return total

    def leading_term(self, measure: str, small: Iterable[str] | None = None) -> Any:
        """A long-run measure when the parameters `small` tend to 0 together, as for λ ≪ μ.

        By default they are those that no repair uses.
        """
        formula = getattr(self, as_choice(measure, "long-run measure", MEASURES[:6]))
        names = self.symbols.keys() - self._fast if small is None else small
        scale = sympy.Dummy(positive=True)
        scaled = {
            own: scale * own
            for own in (self.symbols[as_choice(n, "parameter", self.symbols)] for n in names)
        }
        if not formula.free_symbols:
            return formula
        return sympy.factor(
            formula.subs(scaled, simultaneous=True).as_leading_term(scale).subs(scale, 1)
        )

    def latex(self, formula: Any) -> str:
        """LaTeX for a measure, given by name or as an expression."""
        if isinstance(formula, str):
            formula = getattr(self, as_choice(formula, "measure", MEASURES))
        names = {}
        for name, own in self.symbols.items():
            if not name.isidentifier():  # so that no name is read as a command
                names[own] = (
                    r"\mathrm{"
                    + "".join(c if c.isalnum() or c in "()" else r"\," for c in name)
                    + "}"
                )
            elif name.partition("_")[0] == "lam":
                names[own] = sympy.latex(sympy.Symbol(name.replace("lam", "lambda", 1)))
        return "" if formula is None else str(sympy.latex(formula, symbol_names=names))

    def to_dict(self, *, latex: bool = False) -> dict[str, Any]:
        """Every measure, and the leading terms of the long-run ones, as text."""
        formulas = {name: getattr(self, name) for name in MEASURES}
        if self._fast:
            formulas |= {f"{name}_leading_term": self.leading_term(name) for name in MEASURES[:2]}
        show = self.latex if latex else str
        return {
            name: None if formula is None else show(formula) for name, formula in formulas.items()
        }

    def _table(self) -> Table:
        return Table(
            f"closed forms, on {self.states} lumped states",
            ["measure", "formula"],
            [*map(list, self.to_dict().items())],
        )


def closed_forms(model: Model) -> ClosedForms:
    """Formulas in the model's parameters, once identical components are lumped.

    Raises `LimitError` at once past 5,000 states, 16 lumped states or 1,000 possible terms.
    """
    return ClosedForms(Machine.of(model))
