"""Systems that the dependability courses work through."""

from pathlib import Path

import bdmp

EXAMPLES = Path(__file__).parent.parent / "examples"


def two_units(*, standby: bool, lam: float = 1e-3, mu: float = 1, gamma: float = 0) -> bdmp.Bdmp:
    """Two repairers. The second unit is active, or a cold spare that refuses with γ."""
    model = bdmp.Bdmp(
        "both", parameters={"lam": lam, "mu": mu} | ({"gamma": gamma} if gamma else {})
    )
    model.leaf("a", rate="lam", repair="mu")
    model.leaf("b", rate="lam", repair="mu", on_demand="gamma" if gamma else None)
    model.and_gate("both", "a", "b")
    if standby:
        model.trigger("a", "b")
    return model


def two_pumps() -> bdmp.Bdmp:
    """One crew, which serves the second pump first."""
    model = bdmp.Bdmp("both")
    model.leaf("first", rate=1e-5, repair=0.1)
    model.leaf("second", rate=5e-4, repair=0.042)
    model.and_gate("both", "first", "second")
    model.crew("crew", ["second", "first"])
    return model


def hamster() -> bdmp.DiscreteChain:
    chain = bdmp.DiscreteChain("sleep")
    rows = {"sleep": (0.9, 0.05, 0.05), "eat": (0.7, 0, 0.3), "run": (0.8, 0, 0.2)}
    for state, row in rows.items():
        for target, probability in zip(rows, row, strict=True):
            chain.transition(state, target, probability)
    return chain
