"""`bdmp check`."""

from functools import reduce
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bdmp
from bdmp import ModelError
from bdmp_cli import options as opt
from bdmp_cli import output
from bdmp_cli.options import Format

_STATES_TRIED = 20_000


def check(
    model: opt.ModelFile,
    target: opt.Target = None,
    settings: opt.Settings = None,
    form: opt.Output = Format.table,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Plot the error of the fitted lifetimes.")
    ] = None,
) -> None:
    """Read a model and run its rules on its first states, without solving it."""
    from bdmp.tabular import Table, table_of

    output.check_plot(plot)
    with output.progress():
        opened = opt.open_model(model, target, settings)
        facts, fits = _facts(opened), phase_fits(opened)
    if plot and not fits:
        raise ModelError("no leaf has a fitted lifetime to plot", remedy="Remove --plot.")
    rows = [[key.replace("_", " "), value] for key, value in facts.items()]
    rows += [[f"early error of {name}", fit.early_error] for name, fit in fits.items()]
    facts["phase_fits"] = {name: fit.to_dict() for name, fit in fits.items()}
    output.show(form, facts, Table(f"{model}: no error found", ["fact", "value"], rows))
    for name, fit in fits.items() if form == Format.table else ():
        table = table_of(fit)
        print()
        output.print_table(table._replace(title=f"{name}: {table.title}"))
    output.save_plot(plot, lambda: reduce(lambda ax, n: fits[n].plot(ax, label=n), fits, None))


def phase_fits(model: Any) -> dict[str, Any]:
    return model.phase_fits() if hasattr(model, "phase_fits") else {}


def fit_caveats(model: Any) -> list[str]:
    """Bounds hold for the phases, not for the law that they imitate: the user must know."""
    return [
        f"The {fit.law} lifetime of {name} is fitted by {len(fit.rates)} phases, with an error of "
        f"{fit.early_error:+.1%} in its early tail. The bounds do not cover that error."
        for name, fit in phase_fits(model).items()
    ]


def _facts(model: Any) -> dict[str, Any]:
    if isinstance(model, bdmp.DiscreteChain):
        return {"states": len(model.after(0)), "transitions": len(model.transitions)}
    if hasattr(model, "as_bdmp"):
        structure = model.structure()
        return {
            "events": len(structure.events),
            "gates": len(structure.gates),
            "coherent": bdmp.static.is_coherent(model),
            "useless_events": ", ".join(bdmp.static.useless_events(model)),
        }
    return _dynamic_facts(model)


def _dynamic_facts(model: Any) -> dict[str, Any]:
    from bdmp.budget import Budget
    from bdmp.engine.graph import StateGraph
    from bdmp.engine.machine import Machine
    from bdmp.engine.successors import TooManyDraws

    machine = Machine.of(model, delays=True)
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
