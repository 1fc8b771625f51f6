"""The plain words for a sweep, shared by the terminal and the page."""

import re

from lmemarket.report.markup import counted
from lmemarket.results.sweep_tables import FAILED, INFEASIBLE, PENDING, Tables
from lmemarket.studies.experiments.wording import MEASURES

Titles = dict[str, tuple[str, str]]  # by measure: its title and its unit

_OUTCOME = {name: MEASURES[name] for name in ("cost", "emissions_t", "unserved_mwh")}
_CHANGE = {
    **{
        f"experiment.change.{name}": (f"{title}, change", unit)
        for name, (title, unit) in MEASURES.items()
    },
    "experiment.rsi": ("Least residual supply index", "share of demand"),
    "experiment.carbon_blind.worth_t": ("Worth of publishing LMEs", "t"),
    "experiment.rescheduling.promised_saving_t": ("Saving promised by the LME", "t"),
    "experiment.rescheduling.true_saving_t": ("True saving", "t"),
}
_NASH = {
    "experiment.nash.gap": ("Nash gap", "$"),
    "experiment.nash.best_response.generator_lmp": ("Mean LMP after best responses", "$/MWh"),
    "experiment.nash.best_response.converged": ("Best responses converged", "share of runs"),
}
_OF_A_STRATEGY = {
    "gain": ("Gain over the truthful market", "$"),
    "carbon_gain_t": ("Carbon gain", "t"),
    "regret": ("Regret", "$"),
}
_CREDITS = {
    "credits.price": ("Credit price", "$/t"),
    "credits.traded_t": ("Credits traded", "t"),
    "credits.issued_t": ("Credits issued", "t"),
    "credits.reported_t": ("Reported emissions", "t"),
}


def headline_measures(tables: Tables) -> dict[str, Titles]:
    """The measures worth a plot, in groups. One that is zero or unknown throughout is not."""
    groups = {"Nash equilibrium": _NASH, "Against the truthful market": _CHANGE}
    for measure in tables.measures:
        if found := re.fullmatch(r"experiment\.(strategies\.\d+)\.(decisions\.)?(.*)", measure):
            entry, is_decision, name = found.groups()
            if title := (f"Mean {name}", "") if is_decision else _OF_A_STRATEGY.get(name):
                groups.setdefault(f"Portfolios of {entry}", {})[measure] = title
    groups |= {"The market": _OUTCOME, "Credits": _CREDITS}
    columns = zip(tables.measures, tables.values.T, strict=True)
    telling = {name for name, values in columns if (abs(values) > 1e-9).any()}
    kept = {
        group: {measure: title for measure, title in titles.items() if measure in telling}
        for group, titles in groups.items()
    }
    return {group: titles for group, titles in kept.items() if titles}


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
