"""A guide's page is its source, and its notebook is made from that."""

import json
from pathlib import Path

import jupytext

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def pages(docs: Path) -> list[Path]:
    return sorted((docs / "guides").glob("*.md"))


def notebook(page: Path) -> str:
    book = jupytext.reads(page.read_text("utf-8"), "md")
    book.metadata = {"kernelspec": KERNEL}
    for number, cell in enumerate(book.cells):
        cell.id, cell.metadata = f"cell-{number}", {}  # in place of random ones
    return json.dumps(book, indent=1, sort_keys=True, ensure_ascii=False) + "\n"


def run(path: Path) -> None:
    """Run a notebook's cells in this process and folder."""
    namespace = {"__name__": "__main__"}
    for cell in jupytext.read(path).cells:
        if cell.cell_type == "code":
            exec(compile(cell.source, path.name, "exec"), namespace)
