"""Cost curves: check the offers, and on request turn quadratic costs into offers."""

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.scenarios.columns import Draft
from lmemarket.scenarios.profiles import Profiles
from lmemarket.scenarios.tables.cells import Cells
from lmemarket.scenarios.tables.findings import Findings, quoted


def check_offers(units: Draft, offers: Draft, profiles: Profiles, findings: Findings) -> None:
    owner, names = offers.positions["generator"], units["generator"]
    has_offers = np.zeros(len(units), dtype=bool)
    has_offers[owner[owner >= 0]] = True
    if "generator" not in offers.failed:
        findings.rows(
            units.raw,
            "cost_per_mwh",
            units.blank("cost_per_mwh") & ~has_offers,
            lambda i: f"found no cost for {quoted(names[i])}, expected a number or rows in offers.",
        )
    if not len(offers):
        return
    for column, given in (
        ("cost_per_mwh", ~np.isnan(units["cost_per_mwh"])),
        ("quadratic_cost", units["quadratic_cost"] > 0),
    ):
        findings.rows(
            units.raw,
            column,
            given & has_offers,
            lambda i: f"found a cost for {quoted(names[i])}, expected a blank, as it has offers.",
        )
    _check_curves(units, offers, profiles, findings)


def _check_curves(units: Draft, offers: Draft, profiles: Profiles, findings: Findings) -> None:
    owner, names = offers.positions["generator"], offers["generator"]
    ends, cost, rate = offers["up_to_mw"], offers["cost_per_mwh"], offers["co2_t_per_mwh"]
    order = np.lexsort((ends, owner))
    follows = (owner[order][1:] == owner[order][:-1]) & (owner[order][1:] >= 0)
    below = np.arange(len(offers))  # the block before each; a first block stands for itself
    below[order[1:][follows]] = order[:-1][follows]
    is_later = below != np.arange(len(offers))
    dearer, dirtier = cost - cost[below], rate - rate[below]
    findings.rows(
        offers.raw,
        "up_to_mw",
        is_later & (ends == ends[below]),
        lambda i: (
            f"{quoted(names[i])} has two blocks that end at {ends[i]:g} MW. Expected the "
            "output at which each block ends, not its width."
        ),
    )
    findings.rows(
        offers.raw,
        "cost_per_mwh",
        dearer < 0,
        lambda i: (
            f"the cost of {quoted(names[i])} falls from {cost[below[i]]:.12g} to "
            f"{cost[i]:.12g} at {ends[below[i]]:g} MW, expected a curve that never falls."
        ),
    )
    findings.rows(
        offers.raw,
        "co2_t_per_mwh",
        (dearer == 0) & (dirtier < 0),
        lambda i: (
            f"the emission rate of {quoted(names[i])} falls from {rate[below[i]]:.12g} to "
            f"{rate[i]:.12g} at {ends[below[i]]:g} MW at equal cost, so the upper block would "
            "run first."
        ),
    )
    cost_profile, co2_profile = units.positions["cost_profile"], units.positions["co2_profile"]
    later = is_later.nonzero()[0]
    faults: dict[str, dict[int, str]] = {"cost_profile": {}, "co2_profile": {}}
    for block in later[np.maximum(cost_profile, co2_profile)[owner[later]] >= 0]:
        unit = int(owner[block])
        if dearer[block] < 0 or (dearer[block] == 0 and dirtier[block] < 0):
            continue
        step = profiles.scaled(dearer[block], cost_profile[unit])
        rate_step = profiles.scaled(dirtier[block], co2_profile[unit])
        if (falls := (step < 0) | ((step == 0) & (rate_step < 0))).any():
            faults["cost_profile" if dearer[block] else "co2_profile"][unit] = (
                f"at {profiles.times[int(falls.argmax())]} this profile makes the curve of "
                f"{quoted(names[block])} fall. A unit with several blocks needs it above zero."
            )
    for column, by_unit in faults.items():
        findings.faults(units.raw, column, by_unit)


def replace_quadratics(
    tables: dict[str, Draft], profiles: Profiles, blocks: int, findings: Findings
) -> None:
    """Replace c·P + q·P² by its chords, which lie at most q·width²/4 above it."""
    units, offers = tables["generators"], tables["offers"]
    curved = (units["quadratic_cost"] > 0).nonzero()[0]
    low, _ = profiles.extremes(units["min_mw"], units.positions["min_profile"])
    _, high = profiles.extremes(units["max_mw"], units.positions["profile"])
    if np.isinf(high - low)[curved].any():
        reach = _reach(tables, profiles)
        given, taken = (mw[np.isfinite(mw) & (mw > 0)].sum() for mw in (high, -low))
        low = np.where(np.isinf(low), -reach - given, low)
        high = np.where(np.isinf(high), reach + taken, high)
    added: list[dict[str, Cells]] = []
    cost_error = price_error = 0.0
    for unit in curved:
        linear, quadratic = units["cost_per_mwh"][unit], units["quadratic_cost"][unit]
        points = np.linspace(low[unit], high[unit], blocks + 1)
        if units["cost_profile"][unit]:  # it scales no fixed cost, so the chords must meet zero
            points = np.append(points, 0.0)
        points = np.unique(points)
        points = points if len(points) > 1 else points.repeat(2)
        slopes = linear + quadratic * (points[:-1] + points[1:])
        if not units["cost_profile"][unit]:
            exact = linear * points[0] + quadratic * points[0] ** 2
            units["fixed_cost_per_h"][unit] += exact - _integral(points, slopes, points[0])
        added.append({
            "position": np.full(len(slopes), unit),
            "generator": np.full(len(slopes), units["generator"][unit], dtype=object),
            "up_to_mw": points[1:] + 0.0,
            "cost_per_mwh": slopes + 0.0,
            "co2_t_per_mwh": np.full(len(slopes), units["co2_t_per_mwh"][unit]),
        })  # fmt: skip
        width = (high[unit] - low[unit]) / blocks
        scale = np.abs(profiles.scaled(1.0, units.positions["cost_profile"][unit])).max()
        cost_error += scale * quadratic * width**2 / 4
        price_error = max(price_error, scale * quadratic * width)
    for name, column in offers.columns.items():
        offers.columns[name] = np.concatenate([column, *(rows[name] for rows in added)])
    owners = [offers.positions["generator"], *(rows["position"] for rows in added)]
    offers.positions["generator"] = np.concatenate(owners)
    units["cost_per_mwh"][curved], units["quadratic_cost"][curved] = np.nan, 0.0
    findings.notes.append(
        f"Quadratic costs ({len(curved):,} of the units) became {blocks} blocks each, exact at "
        f"their ends. Total cost is overstated by at most {cost_error:.3g} $/h, and a unit's "
        f"marginal cost is off by at most {price_error:.3g} $/MWh; see quadratic_blocks."
    )
    findings.warnings.append(
        f"quadratic_blocks = {blocks} replaces the quadratic costs by steps, so one unit is "
        "marginal where the curves would share one more MW among many. LMEs can be wrong by any "
        "amount, however many blocks there are. Leave the setting out to clear the curves exactly."
    )


def _reach(tables: dict[str, Draft], profiles: Profiles) -> float:
    """The most that loads, storage and links can take or give: where a limitless curve ends."""
    loads = tables["loads"]
    demand = np.abs(profiles.extremes(loads["mw"], loads.positions["profile"])).max(axis=0)
    limits = [tables["storage"][name] for name in ("power_mw", "charge_power_mw")]
    limits += [tables["links"][name] for name in ("min_mw", "max_mw", "fixed_loss_mw")]
    sizes = np.abs(np.concatenate([demand, *limits]))
    return 1.0 + float(sizes[np.isfinite(sizes)].sum())


def _integral(points: Floats, slopes: Floats, output: float) -> float:
    """The area under the steps from zero to `output`, with the outer steps extended."""
    starts, ends = np.append(-np.inf, points[1:-1]), np.append(points[1:-1], np.inf)
    return float(slopes @ (np.clip(output, starts, ends) - np.clip(0.0, starts, ends)))
