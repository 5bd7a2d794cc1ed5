"""A log of operating times and stops, totalled by component."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from bdmp.checks import as_choice, as_count
from bdmp.errors import ModelError, Place
from bdmp.formats.spreadsheet import decimal_mark, number, read_table, simplified
from bdmp.formats.text import FilePath

_HEADINGS = {
    "component": "component|equipment|item|name|machine|composant|equipement|materiel|nom",
    "uptime": "uptime|up time|operating (time|hours)|running (time|hours)|tbf|marche|"
    "(temps|duree|heures) de (bon )?(fonctionnement|marche)",
    "period": "period|service time|time in service|observation( time)?|observed( time)?|periode|"
    "(temps|duree) (de service|en service|d observation|d ouverture|de reference)",
    "stop": "(stop|downtime|down time|repair time|ttr|arret|panne|reparation|stop duration|"
    "(temps|duree) (d arret|de l arret|de (la )?panne|de reparation))( \\d+)?",
    "failures": "failures|number of (failures|stops)|defaillances|(nombre|nb) (de pannes|de defaillances|d arrets)",
}
_HOURS = {
    "h": 1,
    "hours": 1,
    "heures": 1,
    "min": 1 / 60,
    "minutes": 1 / 60,
    "days": 24,
    "jours": 24,
    "j": 24,
    "d": 24,
}
_UNIT = re.compile(rf"(.*?)(?: (?:in |en )?({'|'.join(_HOURS)}))?")
_WANTED = "component, uptime (or period, if it includes the stops), and stop or failures"


@dataclass
class Totals:
    place: Place
    uptime: float = 0.0
    downtime: float = 0.0
    failures: int = 0
    timed_repairs: int = 0
    periods: list[float] = field(default_factory=list)


def _column(heading: str) -> tuple[str | None, float]:
    """What a column holds, and its unit in hours."""
    whole = simplified(heading)
    match = _UNIT.fullmatch(whole)
    for words, unit in [(whole, "h"), (match[1], match[2] or "h")] if match else []:
        for kind, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, words):
                return kind, _HOURS[unit]
    return None, 1


def _is_header(cells: list[str]) -> bool:
    kinds = {_column(cell)[0] for cell in cells[:200] if len(cell) < 100}
    return bool(kinds & {"uptime", "period"}) and bool(kinds & {"stop", "failures"})


def read_log(path: FilePath, decimal: str | None = None) -> dict[str, Totals]:
    header, rows, separator = read_table(path, _is_header, _WANTED)
    columns = [_column(cell[:100]) for cell in header.cells]
    kinds = [kind for kind, _ in columns]
    if (
        kinds.count("uptime") + kinds.count("period") > 1
        or kinds.count("component") > 1
        or kinds.count("failures") > 1
    ):
        raise ModelError(
            "two columns give the same thing", header.place, remedy="Rename one of them."
        )
    numeric = [k for k, kind in enumerate(kinds) if kind not in (None, "component")]
    cells = (row.cells[k] for row in rows for k in numeric)
    mark = (
        decimal_mark(cells, separator)
        if decimal is None
        else as_choice(decimal, "decimal mark", ".,")
    )
    log: dict[str, Totals] = {}
    name = "component"
    for row in rows:
        own = row.cells[kinds.index("component")] if "component" in kinds else ""
        if any(
            simplified(cell) in ("total", "totals", "totaux", "sum", "somme")
            for cell in (own, row.cells[0])
        ):
            continue
        name = own or name  # merged cells leave it blank
        values: dict[str | None, list[float]] = {kind: [] for kind in _HEADINGS}
        for k in numeric:
            if row.cells[k] not in ("", "-"):
                values[kinds[k]].append(number(row.cells[k], mark, row.place) * columns[k][1])
        if any(values.values()):
            _add(log.setdefault(name, Totals(row.place)), values, row.place)
    for name, totals in log.items():
        _finish(name, totals, counted="failures" in kinds)
    if not log:
        raise ModelError("the file has no record", header.place, remedy="Add a row for each stop.")
    return log


def _add(totals: Totals, values: dict[str | None, list[float]], place: Place) -> None:
    stops = [stop for stop in values["stop"] if stop > 0]
    count = (
        as_count(values["failures"][0], "the number of failures", place=place)
        if values["failures"]
        else len(stops)
    )
    if stops and not count:
        raise ModelError(
            "the row has a stop but no failure", place, remedy="Count it, or remove it."
        )
    totals.uptime += sum(values["uptime"])
    totals.periods += values["period"]
    totals.downtime += sum(stops)
    totals.failures += count
    totals.timed_repairs += count if stops else 0


def _finish(name: str, totals: Totals, counted: bool) -> None:
    if len(totals.periods) > 1 and len(set(totals.periods)) == 1 and not counted:
        problem = "the same period stands on several rows: it could be one period or several"
        remedy = "Write it once; or, to add the rows up, add a column of failures."
        raise ModelError(problem, totals.place, element=name, remedy=remedy)
    if totals.periods:
        totals.uptime = sum(totals.periods) - totals.downtime
    if totals.uptime <= 0:
        problem = "there is no operating time, or the stops are longer than the period"
        raise ModelError(
            problem, totals.place, element=name, remedy="Check its times and their units."
        )
