"""What is judged and what is found, between a case's own units and its working ones."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from lmemarket.market.arrays import Floats, Names
from lmemarket.market.conversion import Conversion
from lmemarket.studies.verification.deviations import GAINS, Layer
from lmemarket.studies.verification.schedules import SCHEDULES


def converted_tables(tables: Mapping[str, Floats], by: Conversion) -> dict[str, Floats]:
    """The others are signals, whose last rows may be those of caps in tonnes."""
    return {
        name: values * by.mw / (1.0 if name in SCHEDULES else by.nodes(len(values))[:, None])
        for name, values in tables.items()
    }


def converted_layer(layer: Layer, by: Conversion) -> Layer:
    own = layer.exact
    exact = replace(
        own,
        per_mwh=by.per_unit(own.per_mwh),
        duals=by(own.duals),
        earned=by.per_unit(own.earned),
        tolerance=own.tolerance * by.mw,
        quadratic=None if own.quadratic is None else by.per_unit(own.quadratic, 2),
    )
    signal = layer.signal * by.mw / by.nodes(len(layer.signal))[:, None]
    return replace(layer, exact=exact, signal=signal)


def converted_deviations(found: pd.DataFrame, nodes: Names, by: Conversion) -> pd.DataFrame:
    if found.empty:
        return found
    of_limit = dict(zip(nodes, by.nodes(len(nodes)), strict=True))
    unit = [of_limit.get(name, by.mw) for name in found["limit"]]
    amounts = {name: found[name] * unit for name in ("mw", "best_mw", "deviation_mw")}
    return found.assign(**amounts, **{name: found[name] * by.mw for name in GAINS})
