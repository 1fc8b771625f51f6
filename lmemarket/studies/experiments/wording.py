"""The plain words for an experiment's findings, shared by the terminal and the report."""

from collections.abc import Mapping
from typing import Any

from lmemarket.results.wording import whole

MEASURES = {
    "cost": ("Production cost", "$"),
    "emissions_t": ("Emissions", "t"),
    "unserved_mwh": ("Unserved demand", "MWh"),
    "load_lmp": ("Mean LMP of demand", "$/MWh"),
    "load_lme": ("Mean LME of demand", "t/MWh"),
}


def statements(summary: Mapping[str, Any]) -> list[str]:
    """What a reader should know of a run that has strategies, the verdict first."""
    found, windows = summary["experiment"], summary["windows"]
    said = [_verdict(found, windows)]
    if found["unbalanced_windows"]:
        said.append(
            f"The agents' answers did not balance in {found['unbalanced_windows']} of {windows} "
            f"windows, by up to {_figure(found['largest_imbalance_mw'], 'MW')}. Those were settled "
            "on the operator's instruction. By their own answers the agents would have gained "
            f"{_figure(found['lost_opportunity'], '$')}, and "
            f"{_carbon(found['lost_opportunity_t'])}."
        )
    if (blind := found.get("carbon_blind")) and blind["windows"]:
        among = f" in the {blind['windows']} that balance" if blind["windows"] < windows else ""
        said.append(
            f"Balanced carbon-blind answers allow emissions from "
            f"{_figure(blind['best_emissions_t'], 't')} to "
            f"{_figure(blind['worst_emissions_t'], 't')}{among}, so publishing LMEs is worth up to "
            f"{_figure(blind['worth_t'], 't')}."
        )
    if moved := found.get("rescheduling"):
        said.append(
            "Those who moved after the first signals were promised a saving of "
            f"{_figure(moved['promised_saving_t'], 't')} by the LME and "
            f"{_figure(moved['promised_by_average_t'], 't')} by the average factor; clearing again "
            f"shows {_figure(moved['true_saving_t'], 't')}. The LMP promised "
            f"{_figure(moved['promised_saving'], '$')}; the true saving is "
            f"{_figure(moved['true_saving'], '$')}."
        )
    return said


def _verdict(found: Mapping[str, Any], windows: int) -> str:
    if found["equilibrium"]:
        return "This is an equilibrium: the answers balance, and no agent has any regret."
    return (
        f"This is not an equilibrium in {windows - found['equilibrium_windows']} of {windows} "
        "windows. Acting as truthful price-takers at the published signals, agents would gain "
        f"{_figure(found['regret'], '$')}, and {_carbon(found['regret_t'])}."
    )


def _carbon(profit_t: float | None) -> str:
    if profit_t is None:
        return "their carbon accounts have no bound"
    side = "higher" if round(profit_t, 2) < 0 else "lower"
    return f"their carbon accounts would be {whole(abs(profit_t))} t {side}"


def _figure(value: float | None, unit: str) -> str:
    if value is None:
        return "any amount"
    if unit == "$":
        return f"{'-' * (round(value, 2) < 0)}${whole(abs(value))}"
    return f"{whole(value)} {unit}"
