"""The speed of market rules, in CPU seconds, each beside its peer.

python -m benchmarks.rules [texas] [outages] [commitment]
"""

import logging
import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd

import lmemarket
from benchmarks.measure import TEXAS, show
from benchmarks.peers import scaled

SECONDS = 600.0  # for each of PyPSA's solves
SOLVING = {"io_api": "direct", "log_to_console": False}
OPTIONS = {"threads": 1, "time_limit": SECONDS}
GAP = 0.01


def timed(work, *arguments, **named):
    began = time.process_time()
    return work(*arguments, **named), time.process_time() - began


def day_of(case, day, **settings):
    """A whole run, with its responses, checks and files."""
    summary = lmemarket.run(case, start=day, hours=24, workers=1, settings=settings).summary
    assert all(check["holds"] for check in summary["checks"].values())
    return summary


def texas():
    """It goes first, so that the peak memory is its own."""
    case, rows = lmemarket.load_case(TEXAS), []
    day_of(case, "2016-01-01", storage=False)  # imports what a run needs
    for day, storage in (("2016-04-14", False), ("2016-08-08", False), ("2016-04-14", True)):
        _, plain = timed(day_of, case, day, storage=storage)
        security = {"outages": "all", "penalty": 5000}  # some hours have no secure dispatch
        summary, secure = timed(day_of, case, day, storage=storage, security=security)
        rows.append({
            "day": day, "storage": storage, "plain": plain, "every outage": secure,
            "ratio": secure / plain, "overload, MWh": summary["overload_mwh"],
            "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        })  # fmt: skip
        show("Texas", rows[-1:])


def rts_network(case, day):
    """A day without the battery, and a function that adds each unit's later blocks to its model."""
    import pypsa

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    case = case.replace(profiles=case.profiles.loc[day])
    lines, units, links, loads = case.lines, case.generators, case.links, case.loads
    blocks = case.offers.groupby("generator", sort=False)
    n = pypsa.Network()
    n.set_snapshots(case.profiles.index)
    n.add("Bus", case.buses.index)
    n.add("Line", lines.index, bus0=lines["from_bus"], bus1=lines["to_bus"], x=lines["reactance"],
          s_nom=lines["limit_mw"])  # fmt: skip
    n.add("Link", links.index, bus0=links["from_bus"], bus1=links["to_bus"], p_min_pu=-1,
          p_nom=links["max_mw"])  # fmt: skip
    n.add("Load", loads.index, bus=loads["bus"], p_set=scaled(case, loads, "mw"))
    size, ramp = units["max_mw"], units["ramp_mw_per_h"].replace(np.inf, np.nan)
    switch = np.maximum(ramp, units["min_mw"]) / size
    n.add(
        "Generator", units.index, bus=units["bus"], p_nom=size,
        p_max_pu=scaled(case, units, "max_mw") / size,
        p_min_pu=scaled(case, units.assign(profile=units["min_profile"]), "min_mw") / size,
        marginal_cost=units["cost_per_mwh"].fillna(blocks["cost_per_mwh"].first()),
        committable=units["committable"], stand_by_cost=units["fixed_cost_per_h"],
        start_up_cost=units["start_cost"], shut_down_cost=units["stop_cost"],
        min_up_time=np.ceil(units["min_up_h"]).astype(int),
        min_down_time=np.ceil(units["min_down_h"]).astype(int),
        up_time_before=99 * units["initially_on"], ramp_limit_up=ramp / size,
        ramp_limit_down=ramp / size, ramp_limit_start_up=switch, ramp_limit_shut_down=switch,
    )  # fmt: skip
    steps = case.offers.assign(
        mw=blocks["up_to_mw"].shift(), more=blocks["cost_per_mwh"].diff(), at=blocks.cumcount()
    )

    def add_blocks(n, _):
        """Output past a block's start pays the step in cost."""
        model = n.model
        for at, step in steps.dropna(subset="mw").groupby("at"):
            step = step.set_index(pd.Index(step["generator"], name="name", dtype=object))
            output, start = model["Generator-p"].sel(name=step.index), step["mw"].to_xarray()
            past = model.add_variables(0, coords=output.coords, name=f"past {at}")
            if units["committable"].any():
                start = start * model["Generator-status"].sel(name=step.index)
            model.add_constraints(past - output + start >= 0, name=f"block {at}")
            model.objective = model.objective.expression + (past * step["more"].to_xarray()).sum()

    return n, add_blocks


def compared(day, summary, ours, n, status, theirs):
    return {
        "day": day, "lmemarket": ours, "PyPSA": theirs, "times faster": theirs / ours,
        "cost": summary["cost"], "PyPSA's": n.objective, "its status": status[1],
    }  # fmt: skip


def outages(day="2020-07-15"):
    """At normal ratings, since PyPSA has no others."""
    case = lmemarket.load_case("rts-gmlc")
    day_of(case, day)
    security = {"outages": "all", "rating": 1.0}
    summary, ours = timed(day_of, case, day, storage=False, security=security)
    n, add_blocks = rts_network(case, day)
    lost = n.lines.index.difference(summary["outages_left_out"])
    status, theirs = timed(
        n.optimize.optimize_security_constrained, branch_outages=lost,
        extra_functionality=add_blocks, solver_options=OPTIONS, **SOLVING,
    )  # fmt: skip
    show("RTS-GMLC, every outage", [compared(day, summary, ours, n, status, theirs)])


def commitment():
    case = lmemarket.load_case("rts-gmlc", {"commitment": "solve"})
    for day in ("2020-07-15", "2020-01-15", "2020-10-15"):
        summary, ours = timed(day_of, case, day, storage=False, commitment_gap=GAP)
        n, add_blocks = rts_network(case, day)
        options = OPTIONS | {"mip_rel_gap": GAP}
        status, theirs = timed(
            n.optimize, extra_functionality=add_blocks, solver_options=options, **SOLVING
        )
        row = compared(day, summary, ours, n, status, theirs)
        show(f"RTS-GMLC, committed to a gap of {GAP:.0%}", [row])


if __name__ == "__main__":
    for part in (texas, outages, commitment):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
