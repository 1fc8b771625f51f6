"""An hourly auction with four bidding generators, in lmemarket and in ASSUME 0.6.

    python -m venv assume-env && assume-env/bin/pip install 'assume-framework==0.6.*'
    python benchmarks/assume.py assume-env/bin/python

Both clear the same bids, and the benchmark stops unless every hour's price agrees. Times are CPU
time from building the market to its last hour, without imports, in rounds that take turns.
"""

import argparse
import json
import logging
import math
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

START = datetime(2024, 1, 1)
# name: MW, $/MWh, t/MWh
UNITS = {
    "nuclear": (400, 8.0, 0.0),
    "coal": (300, 25.0, 1.0),
    "gas": (300, 45.0, 0.4),
    "oil": (300, 90.0, 0.8),
}
MARKUP = 0.1


def demand_mw(hours):
    """Each unit is marginal at some time of day, and none ever just at its limit."""
    return [round(730 + 420 * math.sin(hour * math.pi / 12.3)) + 0.5 for hour in range(hours)]


def assume_run(hours, saved):
    """Its first auction opens at the start, for the hour after."""
    import pandas as pd
    from assume import World
    from assume.common.fast_pandas import FastIndex
    from assume.common.forecaster import DemandForecaster, PowerplantForecaster
    from assume.common.market_objects import MarketConfig, MarketProduct
    from assume.strategies.naive_strategies import EnergyNaiveStrategy
    from dateutil import rrule

    class Markup(EnergyNaiveStrategy):
        def calculate_bids(self, *arguments, **named):
            bids = super().calculate_bids(*arguments, **named)
            return [bid | {"price": bid["price"] * (1 + MARKUP)} for bid in bids]

    logging.disable(logging.WARNING)
    hour = timedelta(hours=1)
    first, end = START - hour, START + hours * hour
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        world = World(export_csv_path=folder if saved else "")
        world.bidding_strategies["markup"] = Markup
        world.setup(first, end, "auction", save_frequency_hours=None)
        index = FastIndex(first, end + hour, freq="h")
        world.add_market_operator("operator")
        opening = rrule.rrule(rrule.HOURLY, dtstart=first, until=end, cache=True)
        market = MarketConfig(
            market_id="EOM", opening_hours=opening, opening_duration=hour,
            market_mechanism="pay_as_clear", market_products=[MarketProduct(hour, 1, hour)],
        )  # fmt: skip
        world.add_market("operator", market)
        world.add_unit_operator("town")
        load = {"min_power": 0, "max_power": -2000, "technology": "demand"}
        load["bidding_strategies"] = {"EOM": "demand_energy_naive"}
        demand = pd.Series([0, *demand_mw(hours), 0, 0], pd.date_range(first, end + hour, freq="h"))
        world.add_unit("town", "demand", "town", load, DemandForecaster(index, demand=-demand))
        for name, (mw, cost, _) in UNITS.items():
            world.add_unit_operator(name)
            unit = {"min_power": 0, "max_power": mw, "technology": name, "additional_cost": cost}
            unit["bidding_strategies"] = {"EOM": "markup"}
            world.add_unit(name, "power_plant", name, unit, PowerplantForecaster(index))
        world.run()
        seconds = time.process_time() - began
        if not saved:
            return seconds, None
        cleared = pd.read_csv(next(Path(folder).rglob("market_meta.csv")))
        return seconds, cleared.sort_values("product_start")["price"].tolist()


def case_of(hours):
    import pandas as pd

    import lmemarket

    units = [
        {"generator": name, "bus": "1", "max_mw": mw, "cost_per_mwh": cost, "co2_t_per_mwh": co2}
        for name, (mw, cost, co2) in UNITS.items()
    ]
    times = pd.date_range(START, periods=hours, freq="h", name="time")
    return lmemarket.Case(
        buses=pd.DataFrame({"bus": ["1"]}),
        generators=pd.DataFrame(units),
        loads=pd.DataFrame([{"load": "town", "bus": "1", "mw": 1.0, "profile": "demand"}]),
        profiles=pd.DataFrame({"demand": demand_mw(hours)}, times),
    )


def settings_of(strategic=True):
    bidders = {"strategy": "markup", "markup": MARKUP, "each": "unit"}
    return {"window": 1, "report": False, "strategies": [bidders] if strategic else []}


def saved_run(hours):
    """With every check, and the truthful market that a run with strategies is set beside."""
    import lmemarket

    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        result = lmemarket.run(
            case_of(hours), Path(folder, "run"), workers=1, settings=settings_of()
        )
        return time.process_time() - began, result.lmp["1"].tolist()


def stepped(hours, strategic=True):
    import lmemarket

    began, prices = time.process_time(), []
    market = lmemarket.Market(case_of(hours), **settings_of(strategic))
    while market.running:
        market.step()
        prices.append(market.lmp.iat[0, 0])
    return time.process_time() - began, prices


def in_assume(python, hours):
    command = [python, "-P", Path(__file__).resolve(), "--peer", f"--hours={hours}"]
    with tempfile.TemporaryDirectory() as folder:  # it writes a log where it runs
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    if done.returncode:
        sys.exit(f"ASSUME failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", nargs="?", help="an interpreter that has assume-framework")
    parser.add_argument("--hours", type=int, default=720)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peer", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    hours = given.hours
    if given.peer:
        assume_run(3, True)  # whatever it imports late
        print(json.dumps([assume_run(hours, True), assume_run(hours, False)]))
        return
    if given.python is None:
        parser.error("name an interpreter that has assume-framework")

    from measure import show

    saved_run(3), stepped(3)
    rounds = []
    for _ in range(given.rounds):
        theirs, unsaved = in_assume(Path(given.python).absolute(), hours)
        ours, steps = saved_run(hours), stepped(hours)
        for _, prices in (ours, steps):
            worst = max(abs(a - b) for a, b in zip(prices, theirs[1], strict=True))
            if not worst < 1e-6:
                sys.exit(f"The prices differ by up to {worst:g} $/MWh.")
        rounds.append(
            {
                "ASSUME, saved as CSV": theirs[0],
                "ASSUME, nothing saved": unsaved[0],
                "lmemarket.run, saved": ours[0],
                "Market.step": steps[0],
                "Market.step, no strategies": stepped(hours, strategic=False)[0],
            }
        )
    rows = [
        {
            "what": name,
            "CPU ms an hour": 1000 * statistics.median(each[name] for each in rounds) / hours,
            **{
                f"times as fast as {peer}": statistics.median(r[peer] / r[name] for r in rounds)
                for peer in ("ASSUME, saved as CSV", "ASSUME, nothing saved")
            },
        }
        for name in rounds[0]
    ]
    show(f"{hours} hours, whose prices all agree; medians of {given.rounds} rounds", rows)


if __name__ == "__main__":
    main()
