"""`python -m papers [FOLDER]` writes a page per source, with its figures, to papers/out."""

import sys
from pathlib import Path

import matplotlib

from papers import courses, thesis
from papers.page import Page


def main(folder: Path) -> None:
    matplotlib.use("agg")
    folder.mkdir(parents=True, exist_ok=True)
    for source in (thesis, courses):
        page = Page(folder, source.__name__.rpartition(".")[2])
        source.write(page)
        print(f"wrote {page.save()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "out")
