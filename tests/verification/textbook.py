"""A random grid's least cost, from its tables alone: dense, with every outage written out."""

from math import inf, isnan

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.linalg import null_space


def flow_map(buses, lines):
    """Flows are factors @ injection + offset, by Kirchhoff's laws. Each island is a row of ones."""
    incidence = np.array(
        [[(bus == k["from_bus"]) - (bus == k["to_bus"]) for bus in buses] for k in lines], float
    ).reshape(-1, len(buses))
    x, shift = (np.array([k[column] for k in lines]) for column in ("reactance", "shift_deg"))
    loops = null_space(incidence.T).T
    solid_loops = null_space(np.vstack([incidence.T, np.diag(x != 0)])).T
    laws = np.linalg.pinv(np.vstack([incidence.T, loops * x, solid_loops]), rcond=1e-11)
    driven = laws[:, len(buses) : len(buses) + len(loops)] @ (loops @ (-100 * np.radians(shift)))
    return laws[:, : len(buses)].round(12), driven[:, None], null_space(incidence).T.round(12)


def after_outages(grid, injection):
    """Each remaining line's flow and limit, with each outage's line really taken out."""
    buses, lines = [row["bus"] for row in grid.tables["buses"]], grid.tables["lines"]
    security = grid.settings.get("security", {"outages": []})
    for lost in lines:
        if security["outages"] == "all" or lost["line"] in security["outages"]:
            rest = [line for line in lines if line is not lost]
            factors, driven, islands = flow_map(buses, rest)
            if len(islands) == len(flow_map(buses, lines)[2]):
                for line, row, offset in zip(rest, factors, driven[:, 0], strict=True):
                    limit = line.get("emergency_limit_mw", security["rating"] * line["limit_mw"])
                    if limit < inf:
                        yield line["line"], lost["line"], row @ injection + offset, limit


class Textbook:
    def __init__(self, grid):
        self.grid, self.settings, tables = grid, grid.settings, grid.tables
        self.profiles = pd.DataFrame(tables["profiles"]).assign(**{"": 1.0})
        self.periods = len(self.profiles)
        steps = self.profiles["time"].diff().dt.total_seconds()
        self.h = steps.iloc[-1] / 3600 if self.periods > 1 else 1.0
        self.rows, self.cost, self.counted = [], cp.Constant(0.0), []
        self.net = {row["bus"]: cp.Constant(np.zeros(self.periods)) for row in tables["buses"]}
        self.held = {reserve["name"]: 0.0 for reserve in self.settings.get("reserves", [])}
        for table in ("generators", "storage", "loads", "links"):
            for row in tables[table]:
                getattr(self, table)(row)
        self.limits()
        self.network()

    def least_cost(self):
        """Infinite if nothing is feasible."""
        problem = cp.Problem(cp.Minimize(self.h * self.cost), self.rows)
        if problem.objective.expr.is_pwl():
            return problem.solve(cp.HIGHS, mip_rel_gap=0.0)
        return problem.solve(cp.CLARABEL)

    def profile(self, row, key="profile"):
        return self.profiles[row.get(key, "")].to_numpy()

    def variable(self, lower, upper, **kind):
        return cp.Variable(self.periods, bounds=[lower, upper], **kind)

    def at_most(self, expression, bound):
        if np.isfinite(bound).all():
            self.rows.append(expression <= bound)

    def reserves(self, unit):
        for reserve in self.settings.get("reserves", []):
            if "select" not in reserve or "owner" in unit:
                self.held[reserve["name"]] += (mw := self.variable(0, inf))
                yield reserve, mw

    def generators(self, unit):
        steps = [row for row in self.grid.tables["offers"] if row["generator"] == unit["generator"]]
        least, most = unit.get("min_mw", 0.0), unit["max_mw"] * self.profile(unit)
        on, start, stop = self.switches(unit) if "committable" in unit else (1.0, None, None)
        edges = [-inf, 0.0, *(row["up_to_mw"] for row in steps[:-1]), inf]
        steps = steps or [unit]
        mw, tonnes = 0.0, unit.get("fixed_co2_t_per_h", 0.0) * on
        for low, high, step in zip(
            edges, edges[1:], [steps[0] | {"co2_t_per_mwh": 0.0}, *steps], strict=False
        ):
            block = self.variable(-inf, inf)
            lower, upper = (np.clip(x, low, high) - np.clip(0, low, high) for x in (least, most))
            self.rows.append(block >= lower * on)
            if np.isfinite(upper).all():
                self.rows.append(block <= cp.multiply(upper, on))
            mw += block
            tonnes += cp.multiply(step["co2_t_per_mwh"] * self.profile(unit, "co2_profile"), block)
            self.cost += step["cost_per_mwh"] * cp.sum(block)
        if "quadratic_cost" in unit:
            self.cost += unit["quadratic_cost"] * cp.sum_squares(mw)
        ramp, spare = unit.get("ramp_mw_per_h", inf), 0.0
        for reserve, held in self.reserves(unit):
            if (reach := ramp * reserve.get("minutes", inf) / 60) < inf:
                self.rows.append(held <= reach * on)
            spare += held
        if "max_reserve_mw" in unit:
            self.rows.append(spare <= unit["max_reserve_mw"] * on + self.variable(0, 0))
        if np.isfinite(most).all():
            self.rows.append(mw + spare <= cp.multiply(most, on))
        if start is not None:
            tonnes += unit["start_co2_t"] / self.h * start
            self.switching_ramps(unit, mw, on, start, stop)
        elif self.periods > 1:
            self.at_most(cp.diff(mw), ramp * self.h)
            self.at_most(-cp.diff(mw), np.maximum(ramp * self.h, self.lost(unit)[1:]))
        self.cost += self.settings.get("carbon_price", 0.0) * cp.sum(tonnes)
        self.net[unit["bus"]] += mw
        self.counted.append((unit, mw, tonnes))

    def lost(self, unit):
        """By how much its most output falls into each period."""
        return -np.diff(self.profile(unit), prepend=0.0) * min(unit["max_mw"], 1e9)

    def out(self, unit):
        least, most = unit.get("min_mw", 0.0), unit["max_mw"] * self.profile(unit)
        return (most < least) | ((most == 0) & (least == 0))

    def switches(self, unit):
        whole = {"integer": self.settings["commitment"] == "solve"}
        on, start, stop = (self.variable(0, 1, **whole) for _ in range(3))
        was = unit["initially_on"]
        self.rows.append(cp.diff(cp.hstack([np.array([float(was)]), on])) == start - stop)
        for event, state, key, since in (
            (start, on, "min_up_h", was), (stop, 1 - on, "min_down_h", not was),
        ):  # fmt: skip
            length = max(int(np.ceil(unit[key] / self.h)), 1)
            for t in range(self.periods):
                earlier = since and t + max(np.floor(unit["initial_h"] / self.h), 1) < length
                counted = max(t + 1 - length, 0)
                if event is start and len(out := np.flatnonzero(self.out(unit)[: t + 1])):
                    counted, earlier = max(counted, out[-1]), False
                self.rows.append(cp.sum(event[counted : t + 1]) + earlier <= state[t])
        self.cost += unit["fixed_cost_per_h"] * cp.sum(on)
        self.cost += cp.sum(unit["start_cost"] * start + unit["stop_cost"] * stop) / self.h
        return on, start, stop

    def switching_ramps(self, unit, mw, on, start, stop):
        if (ramp := unit["ramp_mw_per_h"] * self.h) == inf:
            return
        usual = max(unit.get("min_mw", 0.0), ramp)
        step = usual if isnan(unit["start_ramp_mw"]) else unit["start_ramp_mw"]
        rise, first = cp.diff(cp.hstack([np.zeros(1), mw])), int(unit["initially_on"])
        self.rows.append((rise - ramp * (on - start) - step * start)[first:] <= 0)
        tripped = self.out(unit) * unit["max_mw"] * np.append(0.0, self.profile(unit)[:-1])
        fall = cp.multiply(np.maximum(ramp, self.lost(unit)), on - start)
        self.rows.append(
            (-rise - fall - cp.multiply(np.maximum(usual, tripped), stop))[first:] <= 0
        )

    def storage(self, unit):
        charge, discharge = (self.variable(0, unit["power_mw"]) for _ in range(2))
        floor = unit.get("min_mwh", 0.0)
        state = self.variable(floor, unit["energy_mwh"])
        inflow = self.variable(0, unit.get("inflow_mw", 0.0))
        opening = state[-1:] if "cyclic" in unit else np.array([unit.get("initial_mwh", 0.0)])
        kept = (1 - unit.get("standing_loss_per_h", 0.0)) ** self.h
        out = unit["discharge_efficiency"]
        added = self.h * (unit["charge_efficiency"] * charge - discharge / out + inflow)
        self.rows.append(state == kept * cp.hstack([opening, state[:-1]]) + added)
        self.rows.append(state[-1:] >= opening)
        held = list(self.reserves(unit))
        self.at_most(discharge - charge + sum(mw for _, mw in held), unit["power_mw"])
        self.rows.append(sum(reserve["hours"] * mw / out for reserve, mw in held) <= state - floor)
        self.cost += unit["cost_per_mwh"] * cp.sum(discharge)
        self.net[unit["bus"]] += discharge - charge
        self.counted.append((unit, discharge - charge, None))

    def loads(self, load):
        mw, value = load["mw"] * self.profile(load), load["value_per_mwh"]
        value = self.settings.get("value_of_lost_load", inf) if value == inf else value
        if value < inf:
            shed = self.variable(0, mw)
            mw, self.cost = mw - shed, self.cost + value * cp.sum(shed)
        self.net[load["bus"]] -= mw

    def links(self, link):
        ahead = link.get("efficiency", 1.0)
        forward = self.variable(0, link["max_mw"])
        back = self.variable(0, -link.get("min_mw", -link["max_mw"]))
        self.net[link["from_bus"]] += back - forward
        self.net[link["to_bus"]] += ahead * forward - back / link.get("reverse_efficiency", ahead)
        self.cost += link.get("cost_per_mwh", 0.0) * cp.sum(forward - back)

    def limits(self):
        for reserve in self.settings.get("reserves", []):
            short = reserve["mw"] * self.profile(reserve) - self.held[reserve["name"]]
            if "penalty" in reserve:
                self.cost += reserve["penalty"] * cp.sum(cp.pos(short))
            else:
                self.rows.append(short <= 0)
        for cap in self.settings.get("caps", []):
            total = self.h * sum(
                cap.get("weights", {}).get(unit.get("generator"), 1.0)
                * cp.sum(tonnes if "max_t" in cap else mw)
                for unit, mw, tonnes in self.counted
                if "select" not in cap or "owner" in unit
                if "generator" in unit or "kind" in cap.get("select", {})
            )
            self.at_most(total, cap.get("max_t", cap.get("max_mwh", inf)))
            self.at_most(-total, -cap.get("min_mwh", -inf))

    def network(self):
        lines, injection = self.grid.tables["lines"], cp.Variable((len(self.net), self.periods))
        factors, driven, islands = flow_map(list(self.net), lines)
        self.rows += [injection == cp.vstack(list(self.net.values())), islands @ injection == 0]
        flow = {
            line["line"]: row @ injection + offset
            for line, row, offset in zip(lines, factors, driven[:, 0], strict=True)
        }
        for line in lines:
            self.at_most(cp.abs(flow[line["line"]]), line["limit_mw"])
        faces = self.grid.tables.get("interfaces", [])
        for name, face in {row["interface"]: row for row in faces}.items():
            total = sum(r["weight"] * flow[r["line"]] for r in faces if r["interface"] == name)
            self.at_most(total, face["max_mw"])
            self.at_most(-total, face["max_mw"] if isnan(face["min_mw"]) else -face["min_mw"])
        penalty = self.settings.get("security", {}).get("penalty")
        for *_, after, limit in after_outages(self.grid, injection):
            if penalty is None:
                self.at_most(cp.abs(after), limit)
            else:
                self.cost += penalty * cp.sum(cp.pos(cp.abs(after) - limit))
