"""What a reader of a project's claims and truth must be told."""

from collections.abc import Iterator, Sequence

from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.wording import whole
from lmemarket.scenarios.tables.findings import listed
from lmemarket.studies.allowances.worth import paid_beyond_the_caps
from lmemarket.studies.impact.claims import Claim
from lmemarket.studies.impact.project import Part
from lmemarket.studies.impact.wording import signed

_ROUNDING_MWH = 1e-6


def doubts(
    parts: Sequence[Part],
    claims: Sequence[Claim],
    before: RunReader,
    after: RunReader,
    tolerance: float,
) -> Iterator[str]:
    if not parts:
        yield "The changes leave every asset as it was."
    yield from _unvalued(claims)
    old, new = before.summary, after.summary
    if abs(lost := new["unserved_mwh"] - old["unserved_mwh"]) > _ROUNDING_MWH:
        value = new["unserved_cost"] - old["unserved_cost"]
        yield (
            f"Unserved demand changes by {signed(lost, 'MWh')}, worth {signed(value, '$')}. The "
            "change of cost leaves that out, though prices, and so the dollars claimed, may not."
        )
    allowed = tolerance * abs(new["cost"] - old["cost"])
    paid = paid_beyond_the_caps(after) - paid_beyond_the_caps(before)
    if abs(paid) > allowed:
        yield (
            f"At the floor or ceiling, spending on allowances changes by {signed(paid, '$')}. The "
            "dollars claimed count that, and the change of cost does not: with it, the change is "
            f"{signed(new['cost'] - old['cost'] + paid, '$')}."
        )
    gaps = [each.get("commitment", {}).get("gap", 0.0) * abs(each["cost"]) for each in (old, new)]
    if max(gaps) > allowed:
        yield (
            f"A commitment may cost up to ${whole(max(gaps))} more than the least, so some of the "
            "change may come from where the MIP stopped. Lower commitment_gap to tell."
        )


def _unvalued(claims: Sequence[Claim]) -> Iterator[str]:
    before, after = (set(each.unvalued.items()) for each in claims)
    sides = {"": before & after, " without it": before - after, " with it": after - before}
    for side, found in sides.items():
        for kind, reason in sorted({(kind, reason) for (kind, _), reason in found}):
            names = sorted(key[1] for key, why in found if (key[0], why) == (kind, reason))
            why = f"for {kind} {listed(names)}, {reason}"
            yield f"The project has no claim at the signals{side}: {why}."
