"""Fault tree probabilities beside SCRAM, and our decision diagrams beside OxiDD's."""

import json
import shutil
import subprocess
from functools import cache, reduce
from importlib.util import find_spec
from operator import and_, or_
from typing import Any

import bdmp
from bdmp.static.build import Compiled
from bdmp.static.manager import MAX_NODES
from benchmarks.harness import best_of, corpus_file, isolated, table, timed

_SCRAM = "scram --bdd --probability true --ccf true -l 1"  # -l 1: almost no cut sets to list
_PEERED = ("edf9202", "edf9203", "edfpa14o", "edfpa14p", "edfpa15q")


def _ours(entries: list[dict[str, Any]]) -> float:
    errors = []
    for entry in entries:
        model = bdmp.load(corpus_file(f"openpsa/{entry['file']}"))
        errors.append(bdmp.static.probability(model, entry.get("time")) / entry["probability"] - 1)
    return max(map(abs, errors))


def _scram(entries: list[dict[str, Any]]) -> None:
    for entry in entries:
        time = ["--mission-time", str(entry["time"])] if "time" in entry else []
        file = str(corpus_file(f"openpsa/{entry['file']}"))
        subprocess.run([*_SCRAM.split(), *time, file], check=True, capture_output=True)


def _hard(name: str) -> str:
    try:
        return f"{bdmp.static.probability(bdmp.load(corpus_file(f'openpsa/{name}.xml'))):.6g}"
    except bdmp.LimitError:
        return f"stops at {MAX_NODES:,} nodes"


def _oxidd(structure: Any, order: list[str]) -> list[float]:
    """Seconds to build, then to get the probability, which takes a walk in Python."""
    from oxidd.bdd import BDDManager

    manager = BDDManager(2**24, 2**20, 1)
    manager.add_vars(len(order))
    known = {name: manager.var(level) for level, name in enumerate(order)}
    chance = dict(zip(structure.events, structure.probabilities(None)[:, 0].tolist(), strict=True))

    def build() -> None:
        for name, (_, inputs, needed) in structure.gates.items():
            known[name] = reduce(or_ if needed == 1 else and_, [known[own] for own in inputs])

    @cache
    def weight(node: Any) -> float:
        if (children := node.cofactors()) is None:
            return float(node.valid())
        p = chance[order[node.node_var()]]
        return float(p * weight(children[0]) + (1 - p) * weight(children[1]))

    return [timed(build)[1], timed(lambda: weight(known[structure.top]))[1]]


def main() -> None:
    index = json.loads(corpus_file("openpsa/expected.json").read_text())
    entries = [entry for entry in index if "probability" in entry]
    _ours(entries[:2])  # fills the cache of kernels
    (error, seconds), peak = isolated(timed, _ours, entries)
    theirs = timed(_scram, entries)[1] if shutil.which("scram") else float("nan")
    header = ["trees", "worst error", "seconds", "GB", "SCRAM, seconds", "ratio"]
    table("Fault trees", header, [[len(entries), error, seconds, peak, theirs, theirs / seconds]])
    runs = {name: isolated(timed, _hard, name) for name in ("das9701", "nus9601")}
    rows = [[name, *result, peak] for name, (result, peak) in runs.items()]
    table("The two hardest trees", ["tree", "probability", "seconds", "GB"], rows)
    if find_spec("oxidd"):
        rows = []
        for name in _PEERED:
            structure = bdmp.load(corpus_file(f"openpsa/{name}.xml")).structure()
            compiled, built = best_of(Compiled, structure, MAX_NODES, modular=False)
            weighed = best_of(compiled.chances, structure.probabilities(None)[:, 0])[1]
            order = list(dict.fromkeys([*compiled.modules[0].variables, *structure.events]))
            rows.append([name, built, weighed, *_oxidd(structure, order)])
        header = ["tree", "order and build", "probability", "OxiDD: build", "OxiDD: probability"]
        table("Seconds for one BDD, in the same variable order", header, rows)
