"""`bdmp check`."""

from typing import Any

from bdmp_cli import options as opt
from bdmp_cli import output
from bdmp_cli.options import Format

_STATES_TRIED = 20_000


def check(
    model: opt.ModelFile,
    target: opt.Target = None,
    settings: opt.Settings = None,
    form: opt.Output = Format.table,
) -> None:
    """Read a model and run its rules on its first states, without solving it."""
    from bdmp.tabular import Table

    with output.progress():
        facts = _facts(opt.open_model(model, target, settings))
    rows = [[key.replace("_", " "), value] for key, value in facts.items()]
    output.show(form, facts, Table(f"{model}: no error found", ["fact", "value"], rows))


def _facts(model: Any) -> dict[str, Any]:
    from bdmp.budget import Budget
    from bdmp.engine.graph import StateGraph
    from bdmp.engine.machine import Machine
    from bdmp.engine.successors import TooManyDraws

    machine = Machine.of(model)
    graph = StateGraph(machine, Budget(), absorbing=False)
    try:
        whole = graph.expand_all(_STATES_TRIED)
    except TooManyDraws:
        whole = False
    return {
        "parameters": len(model.parameters),
        "variables": len(machine.dynamics.system.variables),
        "timed_transitions": sum(not t.instantaneous for t in machine.transitions),
        "instantaneous_transitions": sum(t.instantaneous for t in machine.transitions),
        "bytes_per_state": 8 * machine.layout.words,
        "states_found": len(graph) - 2,
        "all_states_found": whole,
        "failure_found": bool(graph.failed[2:].any()),
    }
