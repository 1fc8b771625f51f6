"""Market-based accounting: demand that is matched by a certificate counts as free of carbon.

A plant that never emits earns a certificate for each MWh. Certificates go to its owner, or to a
contract's buyer, and match that holder's demand within one year or one clock hour, wherever on the
grid it lies.
"""

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats, Ints, Matrix, matrix, sum_by
from lmemarket.results.reader import RunReader
from lmemarket.studies.credits.rulebook import Rulebook
from lmemarket.studies.credits.schemes import Footprints, per

# Certificates that leave less than this part of all demand unmatched have matched all of it.
ALL_MATCHED = 1e-12


def market_based(reader: RunReader, rules: Rulebook, averages: Footprints) -> dict[str, Floats]:
    """Tonnes by load, with annual and with hourly matching."""
    grid = reader.grid
    holders, holder_of = np.unique(rules.owner_of[rules.roster.span["load"]], return_inverse=True)
    claims = _claims(reader, rules)[holders]
    if not claims.count_nonzero() and grid.period_hours >= 1:  # spares reading the run again
        plain = averages.by_load_t
        return {"market_annual": plain["system_average"], "market_hourly": plain["hourly_average"]}
    clock = grid.times.tz_localize(None)
    into_hour = clock - clock.floor("h")  # the hour that a clock repeats counts as two
    spans = {
        "market_annual": grid.times.year.to_numpy().astype(np.intp),
        "market_hourly": pd.factorize(grid.times - into_hour)[0],
    }
    matchers = {name: _Matcher(holder_of, rules.settings.residual_mix) for name in spans}
    for window, periods in enumerate(reader.windows):
        used = np.maximum(reader.window(window, "loads", ["mw"])["mw"], 0.0) * grid.period_hours
        units = reader.window(window, "generators", ["mw", "emissions_t"])
        certified = claims @ np.maximum(units["mw"], 0.0).T * grid.period_hours
        rows = np.column_stack([units["emissions_t"].sum(axis=1), used, certified.T])
        for name, matcher in matchers.items():
            matcher.add(spans[name][periods], rows)
    return {name: matcher.finish() for name, matcher in matchers.items()}


def _claims(reader: RunReader, rules: Rulebook) -> Matrix:
    """Owner × generator: the share of its certificates."""
    units, contracts, assets = reader.grid.generators, rules.contracts, len(rules.roster)
    clean = np.bincount(units.blocks.generator, np.abs(units.blocks.co2_t_per_mwh)) == 0
    clean &= (units.fixed_co2_t_per_h == 0) & ~(units.committable & (units.start_co2_t != 0))
    shape = (len(rules.owners), assets)
    shares = matrix(contracts.kept(assets), rules.owner_of, np.arange(assets), shape)
    shares += matrix(contracts.share, contracts.buyer, contracts.asset, shape)
    return shares[:, rules.roster.span["generator"]].multiply(clean).tocsr()


class _Matcher:
    """Takes rows of (emissions, each load's MWh, each holder's certificates), in order of time."""

    def __init__(self, holder_of: Ints, residual_mix: bool) -> None:
        self.holder_of, self.residual_mix = holder_of, residual_mix
        self.tonnes = np.zeros(len(holder_of))
        self.open: tuple[Ints, Floats] | None = None  # the span that the next window may continue

    def add(self, span: Ints, rows: Floats) -> None:
        if self.open is not None:
            span, rows = np.append(self.open[0], span), np.vstack([self.open[1], rows])
        spans, position = np.unique(span, return_inverse=True)
        sums = sum_by(position, rows, len(spans))
        self._match(sums[:-1])
        self.open = spans[-1:], sums[-1:]

    def finish(self) -> Floats:
        if self.open is not None:
            self._match(self.open[1])
        return self.tonnes

    def _match(self, sums: Floats) -> None:
        emissions, used, certificates = np.split(sums.T, [1, 1 + len(self.holder_of)])
        demand = sum_by(self.holder_of, used, len(certificates))
        unmatched = used * per(np.maximum(demand - certificates, 0.0), demand)[self.holder_of]
        base = (unmatched if self.residual_mix else used).sum(axis=0)
        base[base < ALL_MATCHED * used.sum(axis=0)] = 0.0
        self.tonnes += unmatched @ per(emissions[0], base)
