"""`bdmp cutsets`."""

from itertools import islice
from typing import Annotated, Any

from typer import Option

import bdmp
from bdmp_cli import options as opt
from bdmp_cli import output
from bdmp_cli.options import Format


def cutsets(
    model: opt.ModelFile,
    time: Annotated[
        float | None,
        Option("--time", "-t", metavar="T", help="Mission time, to rank by probability."),
    ] = None,
    max_order: Annotated[int | None, Option(metavar="N", help="Leave out larger sets.")] = None,
    top: Annotated[
        int | None, Option(metavar="N", min=0, help="How many to list (default 20).")
    ] = None,
    paths: Annotated[bool, Option("--paths", help="Minimal path sets instead.")] = False,
    importance: Annotated[
        bool, Option("--importance", help="Each event's importance instead.")
    ] = False,
    single: Annotated[
        bool, Option("--single-failures", help="Each failure's effects instead.")
    ] = False,
    target: opt.Target = None,
    settings: opt.Settings = None,
    max_nodes: opt.MaxNodes = None,
    form: opt.Output = Format.table,
) -> None:
    """Minimal cut sets and importance. For a BDMP they ignore the triggers."""
    from bdmp.tabular import Table, table_of

    given = opt.Given(
        time=time,
        max_order=max_order,
        top=top,
        paths=paths or None,
        importance=importance or None,
        max_nodes=max_nodes,
    )
    result: Any
    with output.progress():
        opened = opt.open_model(model, target, settings)
        if single:
            given.only("--single-failures")
            result = bdmp.static.single_failures(opened)
        elif importance:
            given.take("importance")
            result = bdmp.static.importance(
                opened, **given.only("--importance", "time", "max_nodes")
            )
        else:
            result = (bdmp.static.path_sets if paths else bdmp.static.cut_sets)(
                opened, max_order, **given.take("max_nodes")
            )
            ranked = time is not None or not result.timed
            found = result.by_probability(time) if ranked else ((names, None) for names in result)
            listed = list(islice(found, 20 if top is None else top))
    if single or importance:
        output.show(form, result.to_dict(), table_of(result))
        return
    rows = [[len(names), probability, ", ".join(names)] for names, probability in listed]
    table = Table(
        f"the first ones, by {'probability' if ranked else 'order'}",
        ["order", "probability", "events"],
        rows,
    )
    if form == Format.table:
        output.print_table(table_of(result))
        print()
    elif form == Format.csv:
        for note in result.notes:
            output.warn(note)
    sets = [{"events": list(names), "probability": probability} for names, probability in listed]
    output.show(form, result.to_dict() | {"sets": sets}, table)
