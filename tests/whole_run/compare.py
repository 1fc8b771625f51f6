"""Where a run departs from the plain program. Each function yields its disagreements, in words."""

from math import inf
from random import Random

import lmemarket
from tests.whole_run.grids import draw
from tests.whole_run.program import PlainMarket, bound
from tests.whole_run.published import publish
from tests.whole_run.units import Units

TOTAL = 1e-6  # of a cost or of tonnes
PRICE, RATE = 1e-4, 1e-3  # of a slope, or of 1 if that is more
ROUNDING_MW = 1e-7
STEPS = (1e-2, 1e-3)  # the second, in case a breakpoint lies within the first
SAMPLES = 4


def disagreements(seed, units=None):
    grid = draw(seed)
    try:
        published = publish(grid, units or Units.draw(seed))
    except lmemarket.LmeMarketError as error:
        return [f"{type(error).__name__}: {error}"]
    return compare(grid, published, Random(seed))


def compare(grid, published, rng, samples=SAMPLES):
    check = window_by_window if grid.rolls else all_at_once
    failed = [f"check: {name} fails" for name in published.failed_checks]
    for cap in grid.caps("run") if published.periods else []:
        prices = [published.signals[cap["name"], t][0] for t in range(published.periods)]
        if differ(min(prices), max(prices), PRICE):
            failed.append(f"price: {cap['name']} has several, {prices}")
    return failed + list(check(grid, published, rng, samples))


def all_at_once(grid, published, rng, samples):
    """With no state carried, the whole run is one program."""
    market = PlainMarket(grid, grid.windows)
    best = market.solve()
    if (best is None) != bool(published.refusal):
        yield f"feasibility: {published.refusal or 'the program has no solution'}"
    if best is None or published.refusal:
        return
    everything = range(grid.periods)
    yield from totals("the run", published, *settled(market, best, everything))
    yield from dispatch(market, best, published, everything)
    yield from signals(market, best, published, grid.windows, rng, samples)
    if "allowances" in grid.settings:
        yield from allowance_prices(market, best, published)


def window_by_window(grid, published, rng, samples):
    """Each window opens as the run left the last, so that a tie cannot part their paths."""
    if published.refusal and grid.spanning:
        if complies_when_pressed(grid):
            yield f"feasibility: a high price complies, but: {published.refusal}"
        return
    prices = spanning_prices(grid, published)
    state, cost, tonnes, counted = {}, 0.0, 0.0, {}
    for own, cleared in grid.windows:
        market = PlainMarket(grid, [(own, cleared)], state, prices)
        best = market.solve()
        if (best is None) != (own.start >= published.periods):
            yield f"feasibility: from period {own.start}, {published.refusal or 'no solution'}"
        if best is None or own.start >= published.periods:
            return
        # At a price that spans windows, the quantity and not the tonnes decides a tie.
        followed = yield from dispatch(market, best, published, own, not grid.spanning)
        if followed is None:
            return
        share = -(-samples // len(grid.windows))
        yield from signals(market, best, published, [(own, cleared)], rng, share)
        here = count(market, followed, own)
        money, emitted = settled(market, followed, own)
        cost += money - sum(prices[key] * amount for key, amount in here.items())
        tonnes, counted = tonnes + emitted, counted | here
        state |= closing(market, published.values | switches(market, published, own), own)
    yield from totals("the windows", published, cost, tonnes)
    yield from compliance(grid, counted, prices)


def differ(one, other, tolerance):
    return not abs(one - other) <= tolerance * max(1, abs(one), abs(other))


def settled(market, solution, periods):
    """The cost, without the carbon price, and the tonnes of some periods."""
    cost = tonnes = 0.0
    for (_, _, t), j in market.columns.items():
        if t in periods:
            x = solution.x[j]
            cost += market.cost[j] * x + market.square[j] * x**2
            tonnes += market.tonnes[j] * x
    return cost - market.settings.get("carbon_price", 0) * tonnes, tonnes


def totals(what, published, cost, tonnes):
    if differ(published.cost, cost, TOTAL):
        yield f"cost: {published.cost:.9g} against {cost:.9g} for {what}"
    if differ(published.tonnes, tonnes, 10 * TOTAL):
        yield f"tonnes: {published.tonnes:.9g} against {tonnes:.9g} for {what}"


def dispatch(market, best, published, periods, least_tonnes=True):
    """The published dispatch must be part of an optimum, which is returned."""
    followed = market.solve(within=near(published, periods))
    where = f"from period {periods[0]}"
    if followed is None:
        yield f"dispatch: {where} it breaks a limit"
    elif differ(followed.cost, best.cost, TOTAL):
        yield f"dispatch: {where} it costs {followed.cost:.9g} against {best.cost:.9g}"
    elif least_tonnes and differ(followed.tonnes, best.tonnes, 10 * TOTAL):
        yield f"dispatch: {where} it emits {followed.tonnes:.9g} against {best.tonnes:.9g}"
    return followed


def near(published, periods):
    return {
        key: (value - ROUNDING_MW, value + ROUNDING_MW)
        for key, value in published.values.items()
        if key[2] in periods
    }


def closing(market, values, periods):
    """The state that some periods leave."""
    kept = {"output", "on", "start", "stop"} | (
        {"energy"} if market.grid.carries_storage else set()
    )
    return {key: value for key, value in values.items() if key[0] in kept and key[2] in periods}


def switches(market, published, periods):
    """No table has the starts and stops. In a tie they are the fewest that the dispatch needs."""
    starts = [key for key in market.columns if key[0] == "start" and key[2] in periods]
    if not starts:
        return {}
    fewest = market.solve(within=near(published, periods), dearer=dict.fromkeys(starts, 1e-4))
    first = {unit["generator"]: unit.get("initially_on") for unit in market.grid.generators}
    found = {}
    for _, name, t in starts:
        change = published.values["on", name, t] - published.values.get(
            ("on", name, t - 1), first[name]
        )
        # A part may stop while another starts, to get round a ramp. A trace of that is rounding.
        both = min(market.value(fewest, [((what, name, t), 1)]) for what in ("start", "stop"))
        both *= both > 100 * ROUNDING_MW
        found["start", name, t], found["stop", name, t] = (
            both + max(change, 0),
            both + max(-change, 0),
        )
    return found


def signals(market, best, published, windows, rng, samples):
    """Some buses', reserves' and caps' signals, against solving with a little more and less."""
    grid, hours = market.grid, market.hours
    periods = [t for own, _ in windows for t in own]
    probes = [(bus, t) for bus in grid.buses for t in periods]
    probes = rng.sample(probes, min(samples, len(probes)))
    probes += [(each["name"], rng.choice(periods)) for each in grid.settings.get("reserves", [])]
    with_tonnes = not (grid.rolls and grid.spanning)
    for key in probes:
        price, tonnes = published.signals[key]
        yield from slopes(market, best, {key: 1 / hours}, price, tonnes if with_tonnes else None)
    for cap in grid.settings.get("caps", []):
        key = (cap["name"], rng.choice(windows)[0][0] if cap["per"] == "window" else 0)
        if key in market.rows:
            price, tonnes = published.signals[key]
            # One more MWh of a least amount is one less allowed.
            sign = -1 if "min_mwh" in cap else 1
            tonnes = sign * tonnes if with_tonnes else None
            yield from slopes(market, best, {key: 1}, -sign * price, tonnes)


def slope(market, best, direction, step):
    """Per unit moved: the cost, its limit for ever smaller steps, and the tonnes."""
    moved = market.solve({key: step * share for key, share in direction.items()})
    if moved is None:
        return step * inf, step * inf, None
    secant = (moved.cost - best.cost) / step
    at_end = sum(moved.duals[market.rows[key]] * share for key, share in direction.items())
    return secant, 2 * secant - at_end, (moved.tonnes - best.tonnes) / step


def slopes(market, best, direction, price, tonnes):
    """A pair of signals lies between the pairs for less and for more, money first."""
    for step in STEPS:
        step /= max(direction.values())
        (low, down, less), (high, up, more) = (
            slope(market, best, direction, side) for side in (-step, step)
        )
        slack = PRICE * max(1, abs(price))
        if not low - slack <= price <= high + slack:
            fault = f"price: {price:.7g} at {list(direction)}, outside {low:.7g} to {high:.7g}"
            continue
        if tonnes is None:
            return
        at_down, at_up = abs(price - down) <= slack, abs(price - up) <= slack
        least, most = less if at_down else -inf, more if at_up else inf
        if market.curved.size:
            # With curves the tonnes need not be convex, so only two sides together bound them.
            least, most = sorted([least, most]) if at_down and at_up else (-inf, inf)
        slack = RATE * max(1, abs(tonnes))
        if least - slack <= tonnes <= most + slack:
            return
        fault = (
            f"marginal tonnes: {tonnes:.7g} at {list(direction)}, outside {least:.7g} to {most:.7g}"
        )
    yield fault


def allowance_prices(market, best, published):
    """Each is what one more allowance saves. Where several would do, it is the lowest."""
    rows = [("allowances", k) for k in range(len(published.allowances))]
    for row, (price, tonnes) in zip(rows, published.allowances, strict=True):
        yield from slopes(market, best, {row: 1}, -price, tonnes)
    prices = [price for price, _ in published.allowances]
    for step in STEPS:
        lowest = [-slope(market, best, {row: 1}, step)[1] for row in rows]
        together = -slope(market, best, dict.fromkeys(rows, 1), step)[1]
        # Where one period's price can fall only as another's rises, no prices are the lowest.
        if differ(sum(lowest), together, PRICE) or not differ(sum(prices), together, PRICE):
            return
    yield f"lowest price: allowances cost {prices}, though {[*map(float, lowest)]} would do"


def spanning_prices(grid, published):
    """By limit and period."""
    prices = {}
    for cap in grid.caps("run"):
        sign = -1 if "min_mwh" in cap else 1
        for t in range(grid.periods):
            prices[cap["name"], t] = sign * published.signals[cap["name"], 0][0]
    if "allowances" in grid.settings:
        for periods, (price, _) in zip(grid.compliance_periods, published.allowances, strict=True):
            prices |= {("allowances", t): price for t in periods}
    return prices


def count(market, solution, periods):
    return {
        (limit["name"], t): market.value(solution, market.counted(limit, [t]))
        for limit in market.grid.spanning
        for t in periods
    }


def compliance(grid, counted, prices, margin=10 * TOTAL):
    for cap in grid.caps("run"):
        amount = sum(counted[cap["name"], t] for t in range(grid.periods))
        if amount > bound(cap) + margin * max(1, abs(amount)):
            yield f"compliance: {cap['name']} counts {amount:.9g} against {bound(cap):.9g}"
    if not (rules := grid.settings.get("allowances")):
        return
    bank, ceiling = 0.0, rules.get("ceiling", inf)
    for periods, cap in zip(grid.compliance_periods, rules["caps_t"], strict=True):
        price = prices["allowances", periods[0]]
        amount = sum(counted["allowances", t] for t in periods)
        if not rules["floor"] * (1 - TOTAL) <= price <= ceiling * (1 + TOTAL):
            yield f"price: allowances cost {price:.9g}, beyond the floor or the ceiling"
        bank += cap - amount
        # With banking, those bought at the ceiling earlier would have cost the same.
        if bank < -margin * max(1, amount) and price < ceiling * (1 - TOTAL):
            yield f"compliance: from period {periods[0]}, {-bank:.9g} t have no allowance"
        bank = max(bank, 0) if rules["banking"] else 0.0


def complies_when_pressed(grid):
    """Whether rolling at some one price meets, with room to spare, the limits that span windows."""
    rules = grid.settings.get("allowances", {})
    for price in (30, 100, 1000):
        prices = {(each["name"], t): price for each in grid.spanning for t in range(grid.periods)}
        if "ceiling" in rules:
            prices |= {("allowances", t): rules["ceiling"] for t in range(grid.periods)}
        state, counted = {}, {}
        for own, cleared in grid.windows:
            market = PlainMarket(grid, [(own, cleared)], state, prices)
            if (best := market.solve()) is None:
                break
            counted |= count(market, best, own)
            values = {key: best.x[j] for key, j in market.columns.items()}
            state |= closing(market, values, own)
        else:
            if not any(compliance(grid, counted, prices, margin=-1e-3)):
                return True
    return False
