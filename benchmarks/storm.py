"""Beside Storm, in one run, on nine trains; and how exploration scales."""

import math
import tempfile
from pathlib import Path
from typing import Any

import bdmp
from bdmp.budget import Budget
from bdmp.engine.graph import StateGraph
from bdmp.engine.machine import Machine
from bdmp.exact.chain import whole_chain
from benchmarks.families import trains
from benchmarks.harness import best_of, isolated, peak_gigabytes, table, timed
from tests import storm_peer


def _explored(size: int) -> list[Any]:
    machine = Machine.of(trains(12))
    StateGraph(machine, Budget()).expand_all(100)
    graph, before = StateGraph(machine, Budget()), peak_gigabytes()
    _, seconds = timed(graph.expand_all, size)
    states, edges = len(graph), graph.generated
    held = [
        graph.store.nbytes / states,
        graph.nbytes / states,
        1e9 * (peak_gigabytes() - before) / states,
    ]
    return [states, edges / states, seconds, 1e9 * seconds / edges, *held]


def main() -> None:
    model, time = trains(9), 1000
    with tempfile.TemporaryDirectory() as folder:
        bdmp.save(model, path := Path(folder) / "trains.prism")
        built, building = best_of(storm_peer.build, path, f'P=? [F<={time} "failed"]')
        value, solving = best_of(storm_peer.solve, *built)
    _, ours = best_of(whole_chain, model, Budget())
    exact, exact_seconds = best_of(bdmp.exact.unreliability, model, time)
    bracket, bracket_seconds = best_of(bdmp.unreliability, model, time, rtol=1e-3)
    assert math.isclose(exact.value[0], value, rel_tol=1e-6)
    assert bracket.lower[0] <= value <= bracket.upper[0]
    total = building + solving
    table(
        f"Nine trains at t = {time}: {built[0].nr_states:,} states for Storm, F = {value:.6e} for both",
        ["task", "Storm's seconds", "ours", "ratio"],
        [
            ["build the chain", building, ours, building / ours],
            ["`--method exact`, end to end", total, exact_seconds, total / exact_seconds],
            ["default method, `rtol=1e-3`", total, bracket_seconds, total / bracket_seconds],
        ],
    )
    table(
        "Exploring twelve trains breadth first; bytes are per state found",
        ["states", "edges per state", "seconds", "ns per edge", "store", "with edges", "peak"],
        (isolated(_explored, size)[0] for size in (100_000, 300_000, 1_000_000)),
    )
