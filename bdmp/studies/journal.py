"""The file from which an interrupted sweep resumes: one line of JSON for each point."""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from bdmp import __version__
from bdmp.errors import ModelError, Place
from bdmp.formats.text import FilePath, write_whole


def fingerprint(model: Any, *task: Any) -> str:
    """It changes with the model's content, the task and the release."""
    from bdmp.formats.yaml_writer import yaml_text

    # FIGARO and AltaRica models are their file, a target and parameters.
    parsed = getattr(model, "file", None) or getattr(model, "flat", None)
    content = repr(parsed) if parsed else yaml_text(model)
    whole = repr((content, model.target, model.parameters, task, __version__))
    return hashlib.sha256(whole.encode(errors="replace")).hexdigest()


class Journal:
    def __init__(self, path: FilePath, study: str) -> None:
        self._path, header = Path(path), json.dumps({"sweep": study})
        self._known: dict[str, Any] = {}
        kept, lines = [header], [header]
        if self._path.is_file():
            lines = self._path.read_text("utf-8", "replace").splitlines() or lines
        if lines[0] != header:
            problem = "this is not the journal of this model, method, options and times"
            raise ModelError(problem, Place(os.fspath(path), 1), remedy="Name another file.")
        for line in lines[1:]:
            with suppress(ValueError, TypeError):  # the last line may have been cut short
                point, result = json.loads(line)
                self._known[json.dumps(point, sort_keys=True)] = result
                kept.append(line)
        write_whole(path, "\n".join(kept) + "\n")

    def get(self, point: dict[str, float]) -> Any:
        return self._known.get(json.dumps(point, sort_keys=True))

    def add(self, point: dict[str, float], result: dict[str, Any]) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps([point, result]) + "\n")
