"""The imports, those inside functions too, have no cycle. `make lint` holds the layers."""

import ast
import graphlib
from pathlib import Path

RULES_HOST = "if TYPE_CHECKING:\n    from lmemarket.simulation.exchange import Exchange"
ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "lmemarket").rglob("*.py")
}


def executed(node):
    """A rule names the type of the market that holds it, in an import that never runs."""
    yield node
    for child in ast.iter_child_nodes(node):
        if not (isinstance(child, ast.If) and ast.unparse(child) == RULES_HOST):
            yield from executed(child)


def imported_by(path):
    return {
        f"{node.module}.{name.name}" if f"{node.module}.{name.name}" in FILES else node.module
        for node in executed(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module in FILES
        for name in node.names
    }


IMPORTS = {module: imported_by(path) for module, path in FILES.items()}


def test_there_is_no_cycle():
    order = list(graphlib.TopologicalSorter(IMPORTS).static_order())
    assert order.index("lmemarket.market.grid") < order.index("lmemarket.simulation.exchange")
