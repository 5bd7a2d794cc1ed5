"""The compiler and kernels against the plain interpreter."""

import random
from types import SimpleNamespace

import numpy as np
import oracle
import pytest
from random_models import random_bdmp
from support import EXAMPLES, assert_close

import bdmp
from bdmp.engine import expr
from bdmp.engine.expr import Expr, var
from bdmp.engine.rules import Event, Outcome, Rule, RuleSystem, Step, Transition, Variable
from bdmp.engine.store import StateStore

FLAGS = ["a", "b", "c", "d", "e"]


def condition(rng, depth=2, monotone=False):
    choice = rng.random()
    if depth == 0 or choice < 0.2:
        flag = var(rng.choice(FLAGS))
        return flag if monotone or rng.random() < 0.6 else expr.not_(flag)
    if choice < 0.4 and not monotone:
        return expr.compare(rng.choice(["<", "<=", "=", "<>", ">"]), number(rng), rng.randint(0, 2))
    parts = [condition(rng, depth - 1, monotone) for _ in range(rng.randint(2, 3))]
    if choice < 0.55:
        return expr.at_least(2 if monotone else rng.choice([2, var("n")]), parts)
    return rng.choice([expr.all_of, expr.any_of])(*parts)


def number(rng):
    operand = rng.choice([var("n"), var("x"), var(rng.choice(FLAGS))])
    value = Expr(rng.choice(["add", "mul", "min", "max"]), operand, rng.choice([1, 2, var("n")]))
    return Expr("mod", value, 3)


def assignments(rng):
    def one():
        if rng.random() < 0.25:
            return rng.choice(
                [("n", Expr("div", number(rng), 1.5)), ("x", Expr("trunc", number(rng)))]
            )
        return rng.choice(FLAGS), rng.choice([True, True, False, condition(rng, 1)])

    return [one() for _ in range(rng.randint(1, 2))]


def random_rules(seed):
    """Rules of every shape: monotone or not, cyclic, reset, numeric and instantaneous."""
    rng = random.Random(seed)
    variables = [Variable(name, rng.random() < 0.2, reset=rng.random() < 0.3) for name in FLAGS]
    variables += [Variable("n", 1, "integer"), Variable("x", 0.5, "real", reset=seed % 2 == 0)]
    variables += [Variable("asked0"), Variable("asked1", True)]
    steps = []
    for k in range(rng.randint(1, 3)):
        if rng.random() < 0.5:
            rules = [
                Rule(condition(rng, 1, True), [(rng.choice(FLAGS), True)]) for _ in range(k * 4)
            ]
        else:
            rules = [
                Rule(
                    condition(rng), assignments(rng), assignments(rng) if rng.random() < 0.2 else []
                )
                for _ in range(rng.randint(1, 2))
            ]
        steps.append(Step(f"step{k}", rules))
    event = Event("c", "failure", "c fails")
    transitions = []
    for k in range(5):
        effects = assignments(rng) + [(f"asked{k}", True)] * (k < 2)
        rate = rng.choice([rng.random(), Expr("add", number(rng), 0.5)])
        transitions.append(
            Transition(rng.choice([True, condition(rng, 1)]), [Outcome(event, rate, effects)])
        )
    for k in range(2):
        chance = rng.choice([0.3, Expr("div", number(rng), 4)])
        outcomes = [
            Outcome(event, weight, [*assignments(rng), (f"asked{k}", False)])
            for weight in (chance, expr.minus(1, chance))
        ]
        transitions.append(Transition(var(f"asked{k}"), outcomes, instantaneous=True))
    system = RuleSystem(
        variables, steps, transitions, expr.all_of(condition(rng), condition(rng, 1))
    )
    return SimpleNamespace(rules=lambda: system)


@pytest.mark.parametrize("seed", range(300))
def test_random_rules_match_the_interpreter(seed):
    model = random_rules(seed)
    for absorbing, method in [(True, bdmp.exact.unreliability), (False, bdmp.exact.unavailability)]:
        try:
            wanted = oracle.quick(model, 1.5, absorbing)
        except oracle.Unsettled:
            with pytest.raises(bdmp.ModelError, match="do not settle"):
                method(model, 1.5)
        else:
            assert method(model, 1.5).value[0] == pytest.approx(wanted, rel=1e-10, abs=1e-13)


@pytest.mark.parametrize("seed", range(30))
def test_random_bdmps_match_the_interpreter(seed):
    model = random_bdmp(seed)
    found = bdmp.exact.unavailability(model, 500).value[0]
    assert found == pytest.approx(oracle.quick(model, 500, False), rel=1e-9, abs=1e-14)


def test_numbers_and_enumerations_match_the_interpreter():
    model = bdmp.load(EXAMPLES / "cooling.fi")
    assert_close(
        bdmp.exact.unreliability(model, [10, 1e4]).value, oracle.precise(model, [10, 1e4]), 1e-11
    )


def test_states_of_many_words_in_batches_of_many_lanes():
    model = bdmp.Bdmp("top")
    for k in range(150):
        model.leaf(f"c{k}", rate=1e-3)
    model.at_least_gate("top", 3, *model.leaves)
    from scipy.stats import binom

    curve = bdmp.exact.unreliability(model, 5)
    assert curve.stats["states"] == 1 + 150 + 150 * 149 // 2
    assert_close(curve.value, binom.sf(2, 150, -np.expm1(-5e-3)), 1e-11)


def test_store_numbers_rows_in_order_of_arrival():
    rng = np.random.default_rng(0)
    store, known = StateStore(2), {}
    for _ in range(5):
        rows = rng.integers(0, 150, (8000, 2), dtype=np.uint64)
        wanted = [known.setdefault(row, len(known)) for row in map(tuple, rows.tolist())]
        assert store.add(rows).tolist() == wanted
    assert list(map(tuple, store.states.tolist())) == list(known)
