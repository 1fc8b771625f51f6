"""Small seeded grids, each with two to four features on, as plain rows and settings."""

from dataclasses import dataclass, field
from random import Random

from tests.whole_run.program import PlainMarket

FEATURES = (
    "ramps", "storage", "curves", "commitment", "carried", "lookahead", "outages", "reserves",
    "lost load", "carbon price", "window cap", "run cap", "allowances",
)  # fmt: skip


@dataclass
class Grid:
    features: tuple
    period_hours: float
    periods: int
    buses: list = field(default_factory=list)
    lines: list = field(default_factory=list)
    generators: list = field(default_factory=list)
    loads: list = field(default_factory=list)
    storage: list = field(default_factory=list)
    profiles: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)

    def factor(self, row, t):
        return self.profiles[row["profile"]][t] if "profile" in row else 1

    def caps(self, per):
        return [cap for cap in self.settings.get("caps", []) if cap["per"] == per]

    def reserves_of(self, name):
        return [
            each for each in self.settings.get("reserves", []) if name in each["select"]["name"]
        ]

    def split(self, hours):
        step = round(hours / self.period_hours)
        return [range(t, min(t + step, self.periods)) for t in range(0, self.periods, step)]

    @property
    def windows(self):
        """Each window's own periods, and all those that are cleared with it."""
        ahead = round(self.settings.get("lookahead", 0) / self.period_hours)
        return [
            (own, range(own.start, min(own.stop + ahead, self.periods)))
            for own in self.split(self.settings["window"])
        ]

    @property
    def compliance_periods(self):
        daily = self.settings["allowances"]["period"] == "day"
        return self.split(24) if daily else [range(self.periods)]

    @property
    def spanning(self):
        """The limits that span windows."""
        rules = self.settings.get("allowances")
        return self.caps("run") + ([{"name": "allowances", **rules}] if rules else [])

    @property
    def carries_storage(self):
        return bool(self.settings.get("carry_state") or self.settings.get("lookahead"))

    @property
    def rolls(self):
        """Whether a window opens with what the last one left."""
        return len(self.windows) > 1 and (self.carries_storage or "commitment" in self.settings)


def draw(seed):
    rng = Random(seed)
    features = rng.sample(FEATURES, rng.randint(2, 4))
    while {"carried", "lookahead"} & set(features) and not {"ramps", "storage", "commitment"} & set(
        features
    ):
        features = rng.sample(FEATURES, len(features))
    features = tuple(name for name in FEATURES if name in features)
    hours = rng.choice([6, 8, 12, 24] if "allowances" in features else [0.25, 1, 1, 1, 2, 6])
    grid = Grid(features, hours, rng.randint(3, 6))
    several = {"carried", "lookahead", "run cap"} & set(features)
    shortest = 1 if grid.periods < 5 else 2
    grid.settings["window"] = hours * rng.randint(shortest, grid.periods - bool(several))
    network(grid, rng)
    traders(grid, rng)
    for name in features:
        ADD[name](grid, rng)
    return grid


def some(rng, items):
    return rng.sample(items, rng.randint(1, len(items)))


def names(grid):
    return [unit["generator"] for unit in grid.generators]


def network(grid, rng):
    """A tree, and up to three lines more, which may be twins of others."""
    meshed = "outages" in grid.features
    grid.buses = [f"bus {k}" for k in range(rng.randint(2 if meshed else 1, 4))]
    ends = [(rng.choice(grid.buses[:k]), bus) for k, bus in enumerate(grid.buses) if k]
    if ends:
        ends += [rng.sample(grid.buses, 2) for _ in range(rng.randint(meshed, 3))]
    decades = rng.choice([1, 1, 1, 5])
    grid.lines = [
        {
            "line": f"line {k}",
            "from_bus": start,
            "to_bus": end,
            "reactance": float(f"{10 ** (rng.uniform(-0.5, 0.5) * decades - 1):.2g}"),
            "limit_mw": rng.choice([30, 50, 60, 80, 120, 300]),
        }
        for k, (start, end) in enumerate(ends)
    ]


def traders(grid, rng):
    """Units of which the dearer tend to be cleaner. In some grids, round offers tie."""
    tied = rng.random() < 0.3

    def unit(bus, max_mw, low, high):
        cost, rate = rng.uniform(low, high), rng.uniform(0.1, 0.6)
        rate += 0.6 * (cost < 30)
        return {
            "generator": f"unit {len(grid.generators)}",
            "bus": bus,
            "max_mw": max_mw,
            "cost_per_mwh": round(cost, -1 if tied else 2),
            "co2_t_per_mwh": round(rate * 5) / 5 if tied else round(rate, 3),
        }

    def profile(name, low):
        digits = 1 if tied else 3
        grid.profiles[name] = [round(rng.uniform(low, 1), digits) for _ in range(grid.periods)]
        return name

    for low, high in [(8, 28), (30, 50), *[(8, 50)] * rng.randint(0, 2)]:
        grid.generators.append(unit(rng.choice(grid.buses), rng.randrange(50, 200, 25), low, high))
    if rng.random() < 0.4:
        wind = unit(rng.choice(grid.buses), rng.randrange(20, 120, 20), 0, 0)
        grid.generators.append(wind | {"co2_t_per_mwh": 0, "profile": profile("wind", 0)})
    for k, bus in enumerate(rng.sample(grid.buses, min(len(grid.buses), rng.randint(1, 2)))):
        mw = rng.randrange(60, 160, 10)
        grid.loads.append({"load": f"load {k}", "bus": bus, "mw": mw})
        grid.loads[-1]["profile"] = profile(f"demand {k}", 0.3)
        if rng.random() < (0.4 if "lost load" in grid.features else 0.9):
            grid.generators.append(unit(bus, mw, 55, 95))


def ramps(grid, rng):
    for unit in some(rng, grid.generators[:3]):
        for column in ["ramp_mw_per_h", "ramp_down_mw_per_h"][: rng.choice([1, 1, 2])]:
            unit[column] = rng.choice([6, 12, 24, 48]) / grid.period_hours


def storage(grid, rng):
    carried = {"carried", "lookahead"} & set(grid.features)
    for k in range(rng.randint(1, 2)):
        power = rng.choice([10, 20, 40])
        energy = power * grid.period_hours * rng.choice([1, 2, 4])
        store = {
            "storage": f"store {k}",
            "bus": rng.choice(grid.buses),
            "energy_mwh": energy,
            "power_mw": power,
            "charge_power_mw": power * rng.choice([1, 1, 0.5]),
            "charge_efficiency": rng.choice([1, 0.9]),
            "discharge_efficiency": rng.choice([1, 0.9, 0.8]),
            "initial_mwh": energy * rng.choice([0, 0.5, 1]),
            "standing_loss_per_h": rng.choice([0, 0, 0.01]),
            "cost_per_mwh": rng.choice([0, 0, 1.5]),
            "inflow_mw": rng.choice([0, 0, 0, 5]),
            "cyclic": not carried and rng.random() < 0.2,
        }
        store["min_mwh"] = store["initial_mwh"] * rng.choice([0, 0, 0.25])
        if rng.random() < 0.2:
            store["final_mwh"] = energy * 0.3
        grid.storage.append(store)


def curves(grid, rng):
    for unit in some(rng, grid.generators)[:3]:
        unit["quadratic_cost"] = rng.choice([0.005, 0.015, 0.05, 0.1])


def commitment(grid, rng):
    grid.settings["commitment"] = "relaxed"
    for unit in some(rng, [unit for unit in grid.generators[:3] if "profile" not in unit]):
        unit |= {
            "committable": True,
            "initially_on": rng.random() < 0.5,
            "min_mw": unit["max_mw"] * rng.choice([0, 0.2, 0.4]),
            "fixed_cost_per_h": rng.choice([0, 100, 350]),
            "fixed_co2_t_per_h": rng.choice([0, 0, 4]),
            "start_cost": rng.choice([0, 200, 900]) * grid.period_hours,
            "start_co2_t": rng.choice([0, 10]),
            "stop_cost": rng.choice([0, 0, 50]),
            "min_up_h": rng.randint(0, 3) * grid.period_hours,
            "min_down_h": rng.randint(0, 3) * grid.period_hours,
        }


def carried(grid, rng):
    grid.settings["carry_state"] = True


def lookahead(grid, rng):
    grid.settings["lookahead"] = rng.randint(1, 2) * grid.period_hours


def outages(grid, rng):
    grid.settings["security"] = {"outages": "all", "rating": rng.choice([1, 1.25])}
    if rng.random() < 0.4:
        grid.settings["security"]["penalty"] = rng.choice([5, 20, 500])


def reserves(grid, rng):
    providers = names(grid) + [store["storage"] for store in grid.storage]
    grid.settings["reserves"] = []
    for k in range(rng.choice([1, 1, 2])):
        reserve = {
            "name": f"reserve {k}",
            "mw": rng.choice([10, 25, 40, 80]),
            "hours": rng.choice([0.5, 1]) * grid.period_hours,
            "select": {"name": rng.sample(providers, max(2, len(providers) - rng.randint(0, 3)))},
        }
        if rng.random() < 0.3:
            reserve["minutes"] = 30 * grid.period_hours
        if rng.random() < 0.4:
            reserve["penalty"] = rng.choice([1, 5, 30, 1000])
        grid.settings["reserves"].append(reserve)
    for unit in grid.generators:
        unit["reserve_cost_per_mwh"] = rng.choice([0, 0, 2, 7])
        if rng.random() < 0.3:
            unit["max_reserve_mw"] = rng.choice([5, 20])


def lost_load(grid, rng):
    grid.settings["value_of_lost_load"] = rng.choice([200, 1000, 10_000])
    if rng.random() < 0.3:
        grid.loads[0]["value_per_mwh"] = rng.choice([40, 70])


def carbon_price(grid, rng):
    grid.settings["carbon_price"] = rng.choice([5, 25, 50, 120])


def amounts(grid, rng, limit, spans):
    """For each span, a bound that mostly lies between what would be counted and the least."""
    free = PlainMarket(grid, [(range(grid.periods),) * 2])
    pressed = PlainMarket(grid, [(range(grid.periods),) * 2])
    pressed.charge(pressed.counted(limit, range(grid.periods)), 300)
    most, least = free.solve(), pressed.solve()
    if most is None:
        return [100.0 for _ in spans]
    found = []
    for span in spans:
        terms = free.counted(limit, span)
        high, low = free.value(most, terms), free.value(least, terms)
        share = rng.choices([rng.uniform(0.1, 0.95), 1.2, -0.1], [16, 3, 1])[0]
        found.append(float(f"{low + share * (high - low) + 0.01 * abs(high):.3g}"))
    return found


def cap(grid, rng, per):
    kind = rng.choice(["max_t", "max_t", "max_mwh", "min_mwh"])
    covered = {"max_t": rng.choice([names(grid), some(rng, names(grid))])}.get(
        kind, [names(grid)[kind == "min_mwh"]]
    )
    limit = {"name": f"{per} cap", "per": per, "select": {"name": covered}, kind: 0}
    if rng.random() < 0.2:
        limit["weights"] = {covered[0]: 0.5}
    spans = grid.split(grid.settings["window"]) if per == "window" else [range(grid.periods)]
    loosest = max(amounts(grid, rng, limit, spans))
    limit[kind] = max(0.0, -loosest if kind == "min_mwh" else loosest)
    grid.settings.setdefault("caps", []).append(limit)


def allowances(grid, rng):
    rules = {
        "period": rng.choice(["day", "day", "day", "run"]),
        "banking": rng.random() < 0.5,
        "floor": rng.choice([0, 0, 0, 10, 25]),
        "select": {"name": rng.choice([names(grid), some(rng, names(grid))])},
    }
    if rng.random() < 0.3:
        rules["ceiling"] = rng.choice([30, 50, 80])
    spans = grid.split(24) if rules["period"] == "day" else [range(grid.periods)]
    rules["caps_t"] = [max(0.0, amount) for amount in amounts(grid, rng, rules, spans)]
    grid.settings["allowances"] = rules


ADD = {
    "ramps": ramps,
    "storage": storage,
    "curves": curves,
    "commitment": commitment,
    "carried": carried,
    "lookahead": lookahead,
    "outages": outages,
    "reserves": reserves,
    "lost load": lost_load,
    "carbon price": carbon_price,
    "window cap": lambda grid, rng: cap(grid, rng, "window"),
    "run cap": lambda grid, rng: cap(grid, rng, "run"),
    "allowances": allowances,
}
