"""The credit rules for a finished run: its own, or a file's, with any changes."""

import os
from collections.abc import Mapping
from pathlib import Path

from lmemarket.errors import InputError
from lmemarket.runs.results.reader import RunReader
from lmemarket.scenarios.scenario_file import read_scenario_file
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.credits import CreditSettings
from lmemarket.scenarios.settings.parse import Layer, as_layer, nest, resolve_settings
from lmemarket.warn import warn


def chosen_rules(
    reader: RunReader, file: str | os.PathLike[str] | None, changes: Mapping[str, object] | None
) -> CreditSettings:
    own = reader.settings.credits or CreditSettings()
    base = Layer({"credits": own.model_dump(mode="json")}, "the run")
    if file is not None:
        base = read_scenario_file(Path(file)).layer
        if "credits" not in base.values:
            raise InputError(f"{file}: found no [credits] table, expected the rules to trade by.")
    layer = as_layer(changes)
    given = nest(layer)
    for key in given.keys() & Settings.model_fields.keys() - {"credits"}:
        raise InputError(
            f"{layer.origin}, {key}: trading makes no new dispatch, so only keys that start with "
            "`credits.` can change. Use `lmemarket run` for this one."
        )
    if isinstance(rules := given.get("credits"), dict) and rules.get("dispatch_prices"):
        raise InputError(
            f"{layer.origin}, credits.dispatch_prices: trading makes no new dispatch. "
            "Use `lmemarket run` for this one."
        )
    resolved = resolve_settings(base, layer).credits or CreditSettings()
    if file is not None and resolved.dispatch_prices:
        warn(f"{file}: dispatch_prices is left out, as it needs a `run`.")
    if resolved.anticipated and not own.anticipated:
        if isinstance(rules, dict) and "anticipated" in rules:
            raise InputError(
                f"{layer.origin}, credits.anticipated: trading makes no new dispatch. "
                "Use `lmemarket run` for this one."
            )
        warn(f"{file}: anticipated is left out, as it needs a `run`.")
    return resolved.model_copy(update={"anticipated": own.anticipated})
