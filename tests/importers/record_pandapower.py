"""Record pandapower's own optima in pandapower_answers.json, and a network that uses every feature.

pandapower solves only under pandas 2, and PyPSA needs pandas 3, so the answers are recorded:

    python -m venv .venv-pp && .venv-pp/bin/pip install pandapower
    .venv-pp/bin/python tests/importers/record_pandapower.py
"""

import copy
import json
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pandapower as pp
import pandapower.networks as bundled
import pandas as pd

HERE = Path(__file__).parent
BUNDLED = ["case5", "case9", "case24_ieee_rts", "case30", "case118", "case300"]


def every_feature():
    """Meshed, so that each reactance and shift moves the prices."""
    net = pp.create_empty_network()
    kv = [220, 220, 110, 110, 110, 110, 20, 20, 110, 110, 110, 110]
    for index, level in enumerate(kv):
        pp.create_bus(net, level, index=10 * index, zone=1 + (level < 220))
    net.bus.loc[110, "in_service"] = False

    def line(start, end, km, kiloamps, **more):
        more = {"max_loading_percent": 90} | more
        return pp.create_line_from_parameters(net, start, end, km, 0.1, 0.4, 9, kiloamps, **more)

    line(0, 10, 60, 1)
    line(20, 30, 30, 0.11, parallel=2, df=0.8)
    line(40, 50, 15, 0.6)
    line(20, 50, 45, 0.6)
    line(60, 70, 2, 0.4)
    line(30, 110, 5, 1)
    line(20, 40, 1, 1, in_service=False)
    pp.create_switch(net, 20, line(20, 40, 2, 1), "l", closed=False)
    pp.create_switch(net, 50, line(50, 100, 2, 1), "l", closed=False)
    for start, end in ((30, 40), (40, 80), (80, 30)):
        pp.create_switch(net, start, end, "b")
    pp.create_switch(net, 50, 90, "b", z_ohm=3)
    pp.create_switch(net, 20, 30, "b", closed=False)
    pp.create_impedance(net, 90, 20, 0.01, 0.09, 80)

    tap = {"tap_neutral": 1, "tap_min": -9, "tap_max": 9, "max_loading_percent": 80}

    def trafo(hv, lv, mva, hv_kv, lv_kv, **more):
        return pp.create_transformer_from_parameters(
            net, hv, lv, mva, hv_kv, lv_kv, 0.4, 12, 60, 0.8, **tap, **more
        )

    trafo(0, 20, 100, 225, 115, tap_side="hv", tap_pos=4, tap_step_percent=1.5, parallel=2,
          tap_step_degree=30, tap_changer_type="Ratio")  # fmt: skip
    trafo(10, 50, 90, 220, 110, tap_side="lv", tap_pos=3, tap_step_degree=0.7,
          tap_changer_type="Ideal")  # fmt: skip
    trafo(50, 70, 40, 110, 21, tap_side="lv", tap_pos=-2, tap_step_percent=2, shift_degree=150,
          tap_changer_type="Ratio")  # fmt: skip
    pp.create_switch(net, 0, trafo(0, 30, 100, 220, 110), "t", closed=False)
    for side, at_star in (("mv", False), ("hv", True), ("lv", False)):
        last = pp.create_transformer3w_from_parameters(
            net, 10, 30, 60, 222, 112, 20.5, 60, 40, 25, 11, 9, 13, 0.3, 0.31, 0.32, 35, 0.9,
            shift_lv_degree=150, tap_side=side, tap_pos=3, tap_step_percent=1.2, tap_step_degree=20,
            tap_at_star_point=at_star, tap_changer_type="Ratio", **tap,
        )  # fmt: skip
    pp.create_switch(net, 60, last, "t3", closed=False)

    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 11)
    stepped = pp.create_gen(net, 40, 0, min_p_mw=5, max_p_mw=150, controllable=True)
    pp.create_pwl_cost(net, stepped, "gen", [[5, 12, 30], [12, 150, 44]])
    pp.create_gen(net, 50, 7, min_p_mw=0, max_p_mw=50, controllable=False)
    peaker = pp.create_sgen(net, 70, 0, min_p_mw=0, max_p_mw=60, controllable=True)
    pp.create_poly_cost(net, peaker, "sgen", 52)
    pp.create_sgen(net, 90, 12, scaling=0.5, type="PV", controllable=False)
    for bus, mw in ((80, 130), (90, 60), (60, 30), (70, 25), (100, 9), (110, 9)):
        pp.create_load(net, bus, mw, scaling=0.9, controllable=False)
    flexible = pp.create_load(net, 20, 0, min_p_mw=2, max_p_mw=14, controllable=True)
    pp.create_poly_cost(net, flexible, "load", -35)
    pp.create_storage(net, 50, 3, 10, controllable=False)
    pp.create_motor(net, 60, 2, 0.9, efficiency_percent=80, loading_percent=70)
    pp.create_shunt(net, 50, 1, p_mw=0.5, vn_kv=100, step=2, max_step=2)
    pp.create_ward(net, 30, 1.5, 0, 0.5, 0)
    link = pp.create_dcline(net, 0, 80, 5, 3, 0.4, 1, 1, max_p_mw=20)
    pp.create_poly_cost(net, link, "dcline", 1.5)
    return net


def answer(net):
    pp.rundcopp(net)
    live = net.res_bus.dropna(subset="va_degree")
    flows = {f"line_{index}": mw for index, mw in net.res_line.p_from_mw.items()}
    flows |= {f"trafo_{index}": mw for index, mw in net.res_trafo.p_hv_mw.items()}
    return {
        "cost": net.res_cost,
        "prices": live.lam_p.round(6).to_dict(),
        "flows": {name: round(mw, 6) for name, mw in flows.items() if abs(mw) > 1e-6},
    }


def columns(net):
    """pandapower's own list of each input table's columns, with those that are optional."""
    found = {}
    for name, table in net.items():
        if isinstance(table, pd.DataFrame) and not name.startswith(("_", "res_")):
            module = f"pandapower.network_schema.{name}"
            schema = (
                getattr(import_module(module), f"{name}_schema") if find_spec(module) else table
            )
            found[name] = sorted({*table.columns, *schema.columns})
    return found


def idle_columns(net):
    """By table, the columns of numbers in which a change leaves `rundcopp`'s answer as it is."""
    before, found = answer(copy.deepcopy(net)), {}
    for name, headers in columns(net).items():
        for header in headers if len(net[name]) else ():
            changed = copy.deepcopy(net)
            cells = changed[name].get(header, pd.Series(0.0, changed[name].index))
            if cells.dtype.kind == "f":
                changed[name][header] = cells.fillna(0) * 1.1 + 0.01
                try:
                    after = answer(changed)
                except Exception:
                    continue
                if abs(after["cost"] - before["cost"]) < 1e-3:
                    found.setdefault(name, []).append(header)
    return found


if __name__ == "__main__":
    net = every_feature()
    saved = json.loads(pp.to_json(net))
    saved["_object"] = {
        name: entry
        for name, entry in saved["_object"].items()
        if name != "std_types" and not (hasattr(net[name], "empty") and net[name].empty)
    }
    (HERE / "pandapower_features.json").write_text(json.dumps(saved, indent=1) + "\n")
    answers = {"pandapower": pp.__version__, "features": answer(net)}
    answers |= {"columns": columns(every_feature()), "idle": idle_columns(every_feature())}
    for name in BUNDLED:
        answers[name] = answer(getattr(bundled, name)())
        del answers[name]["flows"]
    (HERE / "pandapower_answers.json").write_text(json.dumps(answers) + "\n")
