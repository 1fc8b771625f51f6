"""A project cleared again, and valued at the signals on both sides of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.verdicts import failed_checks
from lmemarket.scenarios.load import Scenario
from lmemarket.studies.impact.claims import COST, TONNES, Claim, claim
from lmemarket.studies.impact.project import Part

FIGURES = (
    "claimed_before_t", "emissions_change_t", "claimed_after_t",
    "claimed_before_cost", "cost_change", "claimed_after_cost",
)  # fmt: skip


@dataclass(frozen=True)
class Cleared:
    """What a comparison needs of a run with the project. It is small, so workers send it."""

    emissions_t: float
    cost: float
    claim: Claim
    warnings: tuple[str, ...]
    failed_checks: tuple[str, ...]

    @classmethod
    def of(
        cls, run: RunReader, parts: Sequence[Part], made: Scenario, without: Scenario
    ) -> "Cleared":
        summary = run.summary
        return cls(
            summary["emissions_t"],
            summary["cost"],
            claim(parts, run, made, without, is_made=True),
            tuple(summary["warnings"]),
            tuple(failed_checks(summary)),
        )

    def figures(self, base: RunReader, before: Claim) -> dict[str, float]:
        truth = self.emissions_t - base.summary["emissions_t"], self.cost - base.summary["cost"]
        sides = before.total, truth, self.claim.total
        values = [float(side[measure]) + 0.0 for measure in (TONNES, COST) for side in sides]
        return dict(zip(FIGURES, values, strict=True))


# Clears each of several forms of the project, and gives its figures; NaN if it has no dispatch.
Try = Callable[[Sequence[tuple[str, Scenario]]], list[dict[str, float]]]
