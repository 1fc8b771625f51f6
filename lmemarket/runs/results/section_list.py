"""The studies that add to a run. A new one is a folder under `studies/` and a line here."""

from collections.abc import Callable

from lmemarket.scenarios.design_refusals import design_named
from lmemarket.scenarios.settings import Settings

_IN = "lmemarket.studies"

# By its key in the summary: its `Section`, which is loaded only for a run that has it, and whether
# the settings ask for it. They finish in this order, so each may read the summaries above it.
SECTIONS: dict[str, tuple[str, Callable[[Settings], object]]] = {
    "reserves": (f"{_IN}.reserves.section:Reserves", lambda s: s.reserves),
    "commitment": (f"{_IN}.commitment.section:Commitment", lambda s: s.commitment != "none"),
    "design": (f"{_IN}.designs.section:Designs", design_named),
    "run_caps": (f"{_IN}.caps.section:RunCaps", lambda s: any(c.per == "run" for c in s.caps)),
    "allowances": (f"{_IN}.allowances.section:Allowances", lambda s: s.allowances),
    "credits": (f"{_IN}.credits.section:Credits", lambda s: s.credits),
    "experiment": (f"{_IN}.experiments.section:Experiments", lambda s: s.strategies or s.nash),
    "whole_run": (
        f"{_IN}.whole_run.section:WholeRun",
        lambda s: s.carry_state and not design_named(s),
    ),
}
