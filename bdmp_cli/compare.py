"""`bdmp compare`."""

from typing import Annotated

from typer import Option

from bdmp_cli import options as opt
from bdmp_cli import output
from bdmp_cli.options import Format


def compare(
    model: opt.ModelFile,
    times: opt.Times,
    methods: Annotated[
        list[str] | None, Option("--method", metavar="NAME", help="Run only this one; repeatable.")
    ] = None,
    target: opt.Target = None,
    settings: opt.Settings = None,
    cutoff: opt.Cutoff = None,
    threshold: opt.Threshold = None,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for each method.")] = 10,
    form: opt.Output = Format.table,
    plot: opt.Plot = None,
) -> None:
    """Show how pessimistic each approximation is on a model, and which one suits it."""
    import approx
    from bdmp.tabular import table_of

    output.check_plot(plot)
    with output.progress():
        comparison = approx.compare(
            opt.open_model(model, target, settings),
            times,
            methods=methods,
            cutoff=cutoff,
            threshold=threshold,
            time_limit=time_limit,
        )
    output.show(form, comparison.to_dict(), table_of(comparison))
    output.save_plot(plot, comparison.plot)
