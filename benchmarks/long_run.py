"""MTTF and steady state of nine trains, beside Storm."""

import tempfile
from pathlib import Path
from typing import Any

import bdmp
from benchmarks.families import trains
from benchmarks.harness import isolated, table, timed
from tests import storm_peer


def _ours() -> tuple[Any, float]:
    bdmp.exact.mean_times(trains(5))
    return timed(bdmp.exact.mean_times, trains(9))


def main() -> None:
    (ours, seconds), peak = isolated(_ours)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        bdmp.save(trains(9), path := Path(folder) / "trains.prism")
        for name, formula in [("mttf", 'T=? [F "failed"]'), ("unavailability", 'LRA=? ["failed"]')]:
            value, theirs = timed(storm_peer.check, path, formula, "GMMXX")
            rows.append(
                [name, f"{getattr(ours, name):.9e}", f"{value:.9e}", theirs, theirs / seconds]
            )
    table(
        f"Nine trains in the long run: one call of ours gives both, in {seconds:.2f} s and {peak:.2f} GB",
        ["measure", "ours", "Storm's, by GMRES", "Storm's seconds", "ratio"],
        rows,
    )
