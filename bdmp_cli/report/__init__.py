"""`bdmp report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bdmp.errors import ModelError, Place
from bdmp_cli import options as opt
from bdmp_cli import output


def report(
    model: opt.ModelFile,
    times: opt.Times,
    destination: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: MODEL's name, .html.")
    ] = None,
    target: opt.Target = None,
    settings: opt.Settings = None,
    rtol: opt.Rtol = None,
    time_limit: Annotated[
        float,
        Option(metavar="S", help="For the answer. The curve gets 30 %, other methods 10 % each."),
    ] = 60,
) -> None:
    """Write one self-contained HTML file for a reviewer."""
    from bdmp.formats.text import write_whole
    from bdmp_cli.report.sections import Request, write_report

    path = destination or Path(f"{model.stem}.html")
    if path.suffix.lower() not in (".html", ".htm") or not path.parent.is_dir():
        remedy = "Name an .html file in a folder that exists."
        raise ModelError("the report cannot be written here", Place(str(path)), remedy=remedy)
    with output.progress():
        html, answer = write_report(Request(model, times, target, settings or [], rtol, time_limit))
    write_whole(path, html)
    output.note(f"wrote {path}")
    output.finish(answer.converged, answer.stats)
