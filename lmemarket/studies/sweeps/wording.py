"""The plain words for a sweep, shared by the terminal and the page."""

import re

from lmemarket.runs.results.section import Titles, sections_in
from lmemarket.runs.results.wording import counted
from lmemarket.studies.experiments.wording import MEASURES
from lmemarket.studies.sweeps.tables import FAILED, INFEASIBLE, PENDING, Tables

EVALUATION = "experiment.evaluation."
_OUTCOME = {name: MEASURES[name] for name in ("cost", "emissions_t", "unserved_mwh")}
_SETTINGS = {
    "carbon_price": "Carbon price, $/t",
    "value_of_lost_load": "Value of lost load, $/MWh",
    "window": "Window, hours",
    "lookahead": "Look-ahead, hours",
    "audit.probability": "Chance of an audit",
    "audit.fine_per_t": "Fine, $/t",
}
_PARAMETERS = {
    "name": "Units that follow the strategy",
    "markup": "Mark-up, share of cost",
    "adder_per_mwh": "Adder, $/MWh",
    "withhold": "Share of capacity withheld",
    "misreport": "Misreport, share of rate",
    "signal": "Signal followed",
    "share": "Share of demand that can move",
    "carbon_price": "The strategy's carbon price, $/t",
}
_OF_A_STRATEGY = {
    "gain": ("Gain over the truthful market", "$"),
    "carbon_gain_t": ("Carbon gain", "t"),
    "regret": ("Regret in each window", "$"),
}
_LOAD_PRICE = {
    "load_price.full": ("Loads pay", "$/MWh"),
    "load_price.energy": ("Loads pay for energy", "$/MWh"),
    "load_price.carbon": ("Loads pay for carbon", "$/MWh"),
}


def headline_measures(tables: Tables) -> dict[str, Titles]:
    """The measures worth a plot, in groups, with those that only this kind of study has first.

    One that is zero or unknown throughout is not worth a plot.
    """
    sections = sections_in(dict.fromkeys(measure.split(".")[0] for measure in tables.measures))
    groups = {
        group: {f"{section.name}.{key}": title for key, title in titles.items()}
        for section in sections
        for group, titles in section.plotted.items()
    }
    for measure in tables.measures:
        if found := re.fullmatch(r"experiment\.(strategies\.\d+)\.(decisions\.)?(.*)", measure):
            entry, is_decision, name = found.groups()
            if title := (f"Mean {name}", "") if is_decision else _OF_A_STRATEGY.get(name):
                groups.setdefault(f"Portfolios of {entry}", {})[measure] = title
    groups["The market"] = _OUTCOME
    columns = zip(tables.measures, tables.values.T, strict=True)
    telling = {name for name, values in columns if (abs(values) > 1e-9).any()}
    if "load_price.carbon" in telling:
        groups["What loads pay"] = _LOAD_PRICE
    kept = {
        group: {measure: title for measure, title in titles.items() if measure in telling}
        for group, titles in groups.items()
    }
    return {group: titles for group, titles in kept.items() if titles}


def setting_title(name: str, tables: Tables) -> str:
    """A swept setting in words. Tables and files keep its dotted name."""
    if name in _SETTINGS:
        return _SETTINGS[name]
    parts = name.split(".")
    if parts[0] == "strategies" and len(parts) == 3:
        title = _PARAMETERS.get(parts[2], parts[2].replace("_", " ").capitalize())
        entries = {axis.key[1] for axis in tables.grid.axes if axis.key[:-2] == ("strategies",)}
        return f"{title} (strategy {parts[1]})" if len(entries) > 1 else title
    words = ": ".join(parts).replace("_", " ") if len(parts) < 3 else ""
    words = words or f"{' '.join(parts[:-1]).replace('_', ' ')}: {parts[-1]}"  # it may be a name
    return words[:1].upper() + words[1:]


def extent(tables: Tables) -> str:
    grid = tables.grid
    return f"{counted(grid.combinations, 'combination')} × {counted(grid.replications, 'seed')}"


def tally(tables: Tables) -> str:
    counts = [f"{count:,} {status}" for status, count in tables.counts.items() if count]
    return f"{counted(len(tables.seeds), 'run')}: {', '.join(counts)}"


def cautions(tables: Tables) -> list[str]:
    """What a reader of the means must know."""
    counts, said = tables.counts, []
    if counts[PENDING]:
        said.append(f"Unfinished: {counted(counts[PENDING], 'run')} still to be made.")
    if without := counts[FAILED] + counts[INFEASIBLE]:
        said.append(f"The means leave out {counted(without, 'failed or infeasible run')}.")
    if tables.failing_checks:
        said.append(
            f"A check that should hold FAILS in {counted(tables.failing_checks, 'run')}: see the "
            "column failed_checks."
        )
    return said


def problems(tables: Tables) -> list[tuple[str, str, str]]:
    """Each run that has an error: which it is, its status and the cause."""
    grid = tables.grid
    choices = [choice for choice in grid.choices() for _ in range(grid.replications)]
    return [
        (
            f"{grid.describe(choice)}, seed {seed}".removeprefix(", "),
            record.status,
            record.error,
        )
        for choice, seed, record in zip(choices, tables.seeds, tables.records, strict=True)
        if record.status in (FAILED, INFEASIBLE)
    ]
