"""The market as the manual describes it, in bus angles. It uses nothing of lmemarket's.

Variables are keyed (what, whose, period). A `state` has the values of those before a window.
"""

from collections import defaultdict
from math import ceil, inf

import networkx as nx

from tests.whole_run.solver import Program


class PlainMarket(Program):
    """Some windows of a grid, each a pair of its own periods and all those that it clears.

    With `prices`, by limit and period, the limits that span windows are charged for and not held.
    """

    def __init__(self, grid, windows, state=None, prices=None):
        super().__init__()
        self.grid, self.settings, self.hours = grid, grid.settings, grid.period_hours
        self.state = state or {}
        self.injected = defaultdict(list)  # by bus or reserve, and period
        self.emitted = defaultdict(list)  # by generator and period
        self.periods = [t for _, cleared in windows for t in cleared]
        for own, cleared in windows:
            for unit in grid.generators:
                self.generator(unit, cleared)
            for store in grid.storage:
                self.store(store, cleared)
            for t in cleared:
                self.demand(t)
                self.network(t)
                self.reserves(t)
            for cap in grid.caps("window"):
                self.cap(cap, own)
                if ahead := cleared[len(own) :]:
                    self.cap(cap, ahead, len(ahead) / len(own))
        for terms in self.emitted.values():
            self.charge(terms, self.settings.get("carbon_price", 0))
        if prices is None:
            for cap in grid.caps("run"):
                self.cap(cap, self.periods)
            self.allowances()
        else:
            for limit in grid.spanning:
                for t in self.periods:
                    self.charge(self.counted(limit, [t]), prices[limit["name"], t])

    def earlier(self, what, name, t, cleared):
        """The variable of an earlier period. Before the window it is a constant, if it is known."""
        if t >= cleared[0]:
            return what, name, t
        if (what, name, t) not in self.state:
            return None
        value = self.state[what, name, t]
        return self.variable(("before", len(self.lower), t), value, value)

    def emitting(self, what, name, t, upper, cost, tonnes, lower=0.0, square=0.0):
        key = self.variable((what, name, t), lower, upper, cost, square, tonnes)
        self.emitted[name, t].append((key, tonnes))
        return key

    def generator(self, unit, cleared):
        """min·on ≤ output, and output + reserve ≤ max·on."""
        name, h = unit["generator"], self.hours
        for t in cleared:
            most = unit["max_mw"] * self.grid.factor(unit, t)
            output = self.emitting(
                *("output", name, t, most, h * unit["cost_per_mwh"], h * unit["co2_t_per_mwh"]),
                square=h * unit.get("quadratic_cost", 0),
            )
            on = self.emitting(
                *("on", name, t, 1, h * unit.get("fixed_cost_per_h", 0)),
                tonnes=h * unit.get("fixed_co2_t_per_h", 0),
                lower=0 if unit.get("committable") else 1,
            )
            self.injected[unit["bus"], t].append((output, 1))
            held = []
            for reserve in self.grid.reserves_of(name):
                reach = unit.get("ramp_mw_per_h", inf) * reserve.get("minutes", inf) / 60
                cost = h * unit.get("reserve_cost_per_mwh", 0)
                held.append((self.variable((reserve["name"], name, t), cost=cost), 1))
                self.injected[reserve["name"], t].append(held[-1])
                self.row([held[-1], (on, -min(reach, most))], upper=0)
            self.row([*held, (on, -min(unit.get("max_reserve_mw", inf), most))], upper=0)
            self.row([(output, 1), (on, -unit.get("min_mw", 0))], lower=0)
            self.row([(output, 1), *held, (on, -most)], upper=0)
        if unit.get("committable"):
            self.commitment(unit, cleared)
        if "ramp_mw_per_h" in unit:
            self.ramps(unit, cleared)

    def commitment(self, unit, cleared):
        """on − on before = start − stop; recent starts ≤ on, and recent stops ≤ 1 − on."""
        name = unit["generator"]

        def recent(what, hours, t):
            span = range(t + 1 - max(1, ceil(hours / self.hours)), t + 1)
            return [(key, 1) for s in span if (key := self.earlier(what, name, s, cleared))]

        for t in cleared:
            on, before = ("on", name, t), self.earlier("on", name, t - 1, cleared)
            start = self.emitting("start", name, t, 1, unit["start_cost"], unit["start_co2_t"])
            stop = self.variable(("stop", name, t), 0, 1, unit["stop_cost"])
            change = [(on, 1), (start, -1), (stop, 1)]
            if before:
                self.row([*change, (before, -1)], 0, 0)
            else:
                self.row(change, unit["initially_on"], unit["initially_on"])
            self.row([*recent("start", unit["min_up_h"], t), (on, -1)], upper=0)
            self.row([*recent("stop", unit["min_down_h"], t), (on, 1)], upper=1)

    def ramps(self, unit, cleared):
        """A rise ≤ ramp·(on − start) + start ramp·start, and a fall likewise with stops."""
        name = unit["generator"]
        up = self.hours * unit["ramp_mw_per_h"]
        down = self.hours * unit.get("ramp_down_mw_per_h", unit["ramp_mw_per_h"])
        for t in cleared:
            output, before = ("output", name, t), self.earlier("output", name, t - 1, cleared)
            if not unit.get("committable"):
                if before:
                    fall = max(down, self.forced_fall(unit, t, cleared))
                    self.row([(output, 1), (before, -1)], -fall, up)
                continue
            on, start, stop = ((what, name, t) for what in ("on", "start", "stop"))
            starting, stopping = max(up, unit["min_mw"]), max(down, unit["min_mw"])
            rise = [(output, 1), (on, -up), (start, up - starting)]
            fall = [(output, -1), (on, -down), (start, down), (stop, -stopping)]
            if before or not unit["initially_on"]:
                was = [(before, 1)] if before else []
                self.row(rise + negated(was), upper=0)
                self.row(fall + was, upper=0)

    def forced_fall(self, unit, t, cleared):
        """As far as its limit falls. From a known output that saw nothing ahead, as it must."""
        was = unit["max_mw"] * self.grid.factor(unit, t - 1)
        if t == cleared[0] and "lookahead" not in self.settings:
            was = self.state["output", unit["generator"], t - 1]
        return was - unit["max_mw"] * self.grid.factor(unit, t)

    def store(self, store, cleared):
        """energy = what is kept + hours·(η·charge − discharge/η + inflow − spill)."""
        name, h = store["storage"], self.hours
        power, inflow = store["power_mw"], store["inflow_mw"]
        final = store.get("final_mwh", 0 if self.grid.carries_storage else store["initial_mwh"])
        for t in cleared:
            least = final if t == cleared[-1] and not store["cyclic"] else 0
            self.variable(("energy", name, t), max(least, store["min_mwh"]), store["energy_mwh"])
        for t in cleared:
            energy = ("energy", name, t)
            charge = self.variable(("charge", name, t), 0, store["charge_power_mw"])
            discharge = self.variable(("discharge", name, t), 0, power, h * store["cost_per_mwh"])
            spill = self.variable(("spill", name, t), 0, inflow)
            if t > cleared[0]:
                before = ("energy", name, t - 1)
            elif store["cyclic"]:
                before = ("energy", name, cleared[-1])
            else:
                opening = self.state.get(("energy", name, t - 1), store["initial_mwh"])
                before = self.variable(("before", name, t), opening, opening)
            kept = (1 - store["standing_loss_per_h"]) ** h
            drawn = 1 / store["discharge_efficiency"]
            flows = [(charge, -h * store["charge_efficiency"]), (discharge, h * drawn), (spill, h)]
            self.row([(energy, 1), (before, -kept), *flows], h * inflow, h * inflow)
            net = [(discharge, 1), (charge, -1)]
            self.injected[store["bus"], t] += net
            held, needed = [], []
            for reserve in self.grid.reserves_of(name):
                held.append((self.variable((reserve["name"], name, t)), 1))
                needed.append((held[-1][0], -reserve["hours"] * drawn))
                self.injected[reserve["name"], t].append(held[-1])
            self.row([*net, *held], upper=power)
            self.row([(energy, 1), *needed], lower=store["min_mwh"])

    def demand(self, t):
        for load in self.grid.loads:
            mw = load["mw"] * self.grid.factor(load, t)
            value = load.get("value_per_mwh", self.settings.get("value_of_lost_load"))
            shed = self.variable(
                ("shed", load["load"], t), 0, mw if value else 0, self.hours * (value or 0)
            )
            wanted = self.variable(("wanted", load["load"], t), mw, mw)
            self.injected[load["bus"], t] += [(shed, 1), (wanted, -1)]

    def flows(self, lines, t, outage=None):
        """Each line's flow, and the net flow into each bus, from angles of their own."""
        for bus in self.grid.buses:
            reach = 0 if bus == self.grid.buses[0] else inf
            self.variable(("angle", (bus, outage), t), -reach, reach)
        flows, into = [], defaultdict(list)
        for line in lines:
            ends = [("angle", (line[end], outage), t) for end in ("from_bus", "to_bus")]
            # Angles are in hundredths of a radian, so that flow = difference / reactance.
            flow = [(ends[0], 1 / line["reactance"]), (ends[1], -1 / line["reactance"])]
            flows.append((line, flow))
            into[line["to_bus"]] += flow
            into[line["from_bus"]] += negated(flow)
        return flows, into

    def network(self, t):
        flows, into = self.flows(self.grid.lines, t)
        for bus in self.grid.buses:
            self.row(self.injected[bus, t] + into[bus], 0, 0, key=(bus, t))
        for line, flow in flows:
            self.row(flow, -line["limit_mw"], line["limit_mw"])
        if "security" not in self.settings:
            return
        rating, penalty = (self.settings["security"].get(key) for key in ("rating", "penalty"))
        for lost in self.grid.lines:
            rest = [line for line in self.grid.lines if line is not lost]
            ends = [(line["from_bus"], line["to_bus"]) for line in rest]
            if len(graph := nx.Graph(ends)) < len(self.grid.buses) or not nx.is_connected(graph):
                continue
            flows, after = self.flows(rest, t, lost["line"])
            for bus in self.grid.buses[1:]:
                self.row(after[bus] + negated(into[bus]), 0, 0)
            for line, flow in flows:
                key = ("overload", (line["line"], lost["line"]), t)
                self.variable(key, 0, inf if penalty else 0, self.hours * (penalty or 0))
                for signed in (flow, negated(flow)):
                    self.row([*signed, (key, -1)], upper=rating * line["limit_mw"])

    def reserves(self, t):
        for reserve in self.settings.get("reserves", []):
            name, penalty = reserve["name"], reserve.get("penalty")
            short = self.variable(
                ("short", name, t), 0, inf if penalty else 0, self.hours * (penalty or 0)
            )
            self.row([*self.injected[name, t], (short, 1)], lower=reserve["mw"], key=(name, t))

    def counted(self, limit, periods):
        """The tonnes or MWh that a cap or allowances count, negated for a least amount."""
        terms = []
        for name in limit["select"]["name"]:
            weight = limit.get("weights", {}).get(name, 1) * (-1 if "min_mwh" in limit else 1)
            for t in periods:
                energy = [(("output", name, t), self.hours)]
                own = energy if {"max_mwh", "min_mwh"} & set(limit) else self.emitted[name, t]
                terms += [(key, weight * factor) for key, factor in own]
        return terms

    def cap(self, cap, periods, share=1):
        self.row(
            self.counted(cap, periods), upper=share * bound(cap), key=(cap["name"], periods[0])
        )

    def allowances(self):
        """tonnes + banked + unsold = cap + banked before + bought at the ceiling."""
        if not (rules := self.settings.get("allowances")):
            return
        compliance, before = self.grid.compliance_periods, []
        for k, (periods, cap) in enumerate(zip(compliance, rules["caps_t"], strict=True)):
            unsold = self.variable(("unsold", k, None), cost=-rules["floor"])
            extra = self.variable(
                ("extra", k, None), 0, inf if "ceiling" in rules else 0, rules.get("ceiling", 0)
            )
            keeps = rules["banking"] and k + 1 < len(compliance)
            bank = self.variable(("bank", k, None), 0, inf if keeps else 0)
            terms = [*self.counted(rules, periods), (bank, 1), (unsold, 1), (extra, -1), *before]
            self.row(terms, cap, cap, key=("allowances", k))
            before = [(bank, -1)]


def bound(cap):
    return -cap["min_mwh"] if "min_mwh" in cap else cap.get("max_t", cap.get("max_mwh"))


def negated(terms):
    return [(key, -factor) for key, factor in terms]
