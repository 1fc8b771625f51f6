"""Every generated file, as it should be. A page marks its generated parts with comments."""

import re
from pathlib import Path

from tools.manual import guides
from tools.manual.commands import commands
from tools.manual.interface import interface
from tools.manual.settings import settings
from tools.manual.tables import columns, fuels, results, sizes

DOCS = Path(__file__).parents[2] / "docs"
GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
PARTS = {
    part.__name__: part for part in (columns, commands, fuels, interface, results, settings, sizes)
}


def regenerated(page: str) -> str:
    return GENERATED.sub(lambda part: f"{part[1]}\n{PARTS[part[2]]()}\n\n{part[3]}", page)


def generated(docs: Path = DOCS) -> dict[Path, str]:
    reference = sorted((docs / "reference").glob("*.md"))
    return {
        **{page: regenerated(page.read_text("utf-8")) for page in reference},
        **{page.with_suffix(".ipynb"): guides.notebook(page) for page in guides.pages(docs)},
    }
