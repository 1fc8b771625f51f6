"""What the live view shows of a market's last window, as HTML."""

from html import escape

import numpy as np
from plotly.colors import sample_colorscale

from lmemarket.frontends.stepping.market import Market
from lmemarket.market.arrays import Floats
from lmemarket.market.grid import Grid
from lmemarket.runs.report.in_html import as_html
from lmemarket.runs.report.markup import tag
from lmemarket.runs.report.page import snippet
from lmemarket.runs.report.placement import Placement
from lmemarket.runs.report.theme import FAINT, GREY, INK, IRIDESCENT
from lmemarket.runs.results.blocks import Rows, Text, Verdicts
from lmemarket.runs.results.verdicts import own_checks
from lmemarket.simulation.model import FIGURES

WIDTH, HEIGHT, MARGIN = 520, 300, 30
MOST_LABELLED, MOST_ROWS = 15, 200  # buses, and accounts
SHADES = sample_colorscale(IRIDESCENT, 64)


def grid_map(market: Market, grid: Grid, placement: Placement) -> str:
    """The scale runs from 0 to 1 t/MWh, and further where more than a few buses do."""
    names, xy = grid.buses.name, placement.xy - (placement.xy.min(0) + placement.xy.max(0)) / 2
    room = np.array([WIDTH, HEIGHT]) - 2 * MARGIN
    xy = xy * [1, -1] / ((np.ptp(xy, axis=0) / room).max() or 1.0) + [WIDTH / 2, HEIGHT / 2]
    lmp, lme = market.lmp.mean().to_numpy(), market.lme.mean().to_numpy()
    known = lme[np.isfinite(lme)]
    low, high = np.quantile(known, [0.02, 0.98], method="nearest") if len(known) else (0, 1)
    low, high = min(low, 0.0), max(high, 1.0)
    ends = [(each.from_bus, each.to_bus) for each in (grid.lines, grid.links)]
    path = "".join(
        "M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*xy[start], *xy[end])
        for start, end in np.hstack(ends).T
    )
    parts, radius = [f'<path d="{path}" stroke="{FAINT}"/>'], np.clip(45 / len(xy) ** 0.5, 2, 11)
    for name, (x, y), price, rate in zip(names, xy, lmp, lme, strict=True):
        said, colour = f"Bus {escape(name)}", "white"
        if np.isfinite(rate):
            said += f": LME {rate:z.3f} t/MWh, LMP {price:z,.2f} $/MWh"
            colour = SHADES[round(np.clip((rate - low) / (high - low), 0, 1) * (len(SHADES) - 1))]
        parts.append(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" fill="{colour}" stroke="{GREY}" '
            f'stroke-width="{radius / 12:.2f}"><title>{said}</title></circle>'
        )
        if len(names) <= MOST_LABELLED:
            parts.append(_text(x, y + radius + 13, name))
    parts += _legend(low, high, known)
    return (
        f"<h3>LME by bus, mean over the window</h3>"
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT + 40}" role="img" aria-label="The grid" font-size="12" '
        f'style="width:100%;max-height:420px;background:white">{"".join(parts)}</svg>'
        f"<small>{escape(placement.caption)} Point at a bus for its figures.</small>"
    )


def _legend(low: float, high: float, shown: Floats) -> list[str]:
    left, step = WIDTH / 2 - 2 * len(SHADES), 4
    least = "≤ " * bool((shown < low - 1e-9).any()) + f"{low:z.2f}"
    most = "≥ " * bool((shown > high + 1e-9).any()) + f"{high:.2f}"
    return [
        *(
            f'<rect x="{left + step * at}" y="{HEIGHT + 6}" width="5" height="10" fill="{shade}"/>'
            for at, shade in enumerate(SHADES)
        ),
        _text(left, HEIGHT + 32, least),
        _text(WIDTH / 2, HEIGHT + 32, "t/MWh"),
        _text(WIDTH - left, HEIGHT + 32, most),
    ]


def _text(x: float, y: float, text: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="middle" fill="{INK}">{escape(text)}</text>'


def accounts_table(market: Market) -> str:
    if market.window_start is None:
        return "<h3>Accounts</h3><p>No window has been played. Press Step or ▶.</p>"
    accounts = market.accounts
    shown = accounts.sort_values("profit", key=abs, ascending=False, kind="stable")[:MOST_ROWS]
    header = ["Name", "Kind", "Energy, MWh", "Profit, $", "Carbon, t"]
    rows = [
        [name, kind, *(f"{figure:z,.1f}" for figure in figures)]
        for name, kind, *figures in shown[["name", "kind", *FIGURES]].to_numpy()
    ]
    notes = [f"Cost ${market.cost:z,.0f}, emissions {market.emissions_t:z,.1f} t."]
    if len(shown) < len(accounts):
        notes.append(f"These are the {len(shown)} of {len(accounts):,} with most profit or loss.")
    table = as_html([Rows(header, rows, text_columns=2)], [])
    return snippet(
        tag("h3", f"Accounts for the window from {market.window_start:%Y-%m-%d %H:%M}"),
        Text(f"{' '.join(notes)} Profit leaves out any carbon price."),
        tag("div", table, style="max-height:330px;overflow:auto"),
    )


def window_verdicts(market: Market, agents_depart: bool) -> str:
    if market._outcome is None:
        return ""
    checks = {name: verdict.to_json() for name, verdict in market._outcome.checks.items()}
    settings = {"pricing": market._exchange.settings.pricing}
    summary = {"checks": checks, "windows": 1, "agents_depart": agents_depart, "settings": settings}
    return snippet(Verdicts(own_checks(summary)))
