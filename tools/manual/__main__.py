"""Rewrite the manual's reference and notebooks from their sources."""

import argparse
import contextlib
import shutil
import tempfile

from tools.manual import guides
from tools.manual.pages import DOCS, generated

parser = argparse.ArgumentParser(prog="python -m tools.manual", description=__doc__)
parser.add_argument("--pictures", action="store_true", help="also run the guides, to redraw theirs")
arguments = parser.parse_args()

for path, text in generated().items():
    if not path.exists() or path.read_text("utf-8") != text:
        path.write_text(text, "utf-8", newline="\n")
        print(f"Wrote {path.relative_to(DOCS.parent)}")

if arguments.pictures:
    for page in guides.pages(DOCS):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            guides.run(page.with_suffix(".ipynb"))
            shutil.copy(f"{page.stem}.png", page.parent)
