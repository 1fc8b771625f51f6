"""The plain words for an experiment's findings, shared by the terminal and the report."""

from collections.abc import Mapping
from typing import Any

from lmemarket.runs.results.wording import counted, money, whole

MEASURES = {
    "welfare": ("Welfare", "$"),
    "cost": ("Production cost", "$"),
    "emissions_t": ("Emissions", "t"),
    "unserved_mwh": ("Unserved demand", "MWh"),
    "load_lmp": ("Mean LMP of demand", "$/MWh"),
    "load_lme": ("Mean LME of demand", "t/MWh"),
    "welfare_less_carbon": ("Welfare less CO2 at its price", "$"),
    "consumer_surplus": ("Consumer surplus", "$"),
    "producer_surplus": ("Producer surplus", "$"),
    "network_rent": ("Rent of lines and limits", "$"),
    "carbon_revenue": ("Carbon revenue, fines and penalties", "$"),
    "served_mwh": ("Energy served", "MWh"),
    "lerner": ("Lerner index", "0 to 1"),
    "hhi": ("HHI of output", "0 to 10,000"),
}
BENCHMARKS = {
    "gain": "Learnt action",
    "chance_gain": "Chance",
    "best_fixed_gain": "Best fixed action",
}
_CHANGE = {
    **{f"change.{name}": (f"{title}, change", unit) for name, (title, unit) in MEASURES.items()},
    "rsi": ("Least residual supply index", "share of demand"),
}
_LEARNT = {
    "evaluation.markup": ("Mark-up learnt", "share of cost"),
    "evaluation.withhold": ("Withholding learnt", "share of capacity"),
    "evaluation.misreport": ("Misreport learnt", "share of rate"),
    "evaluation.over_chance": ("Gain over chance", "$ a window"),
    "evaluation.change.load_lmp": ("Mean LMP of demand, change", "$/MWh"),
    "evaluation.best_markup": ("Best fixed mark-up", "share of cost"),
    **{
        f"evaluation.{name}": (f"{title}, gain over the truthful market", "$ a window")
        for name, title in BENCHMARKS.items()
    },
}
_PROMISED = {
    "rescheduling.true_saving_t": ("True saving", "t"),
    "rescheduling.promised_saving_t": ("Saving promised by the LME", "t"),
    "carbon_blind.worth_t": ("Worth of publishing LMEs", "t"),
}
_NASH = {
    "nash.gap": ("Nash gap", "$"),
    "nash.best_response.generator_lmp": ("Mean LMP after best responses", "$/MWh"),
    "nash.best_response.converged": ("Best responses converged", "share of runs"),
}
PLOTTED = {
    "After training": _LEARNT,
    "Nash equilibrium": _NASH,
    "What the signals save": _PROMISED,
    "Against the truthful market": _CHANGE,
}
FINE_UNITS = ("t/MWh", "0 to 1")  # shown to more places
_WELFARE = ["welfare", "consumer_surplus", "producer_surplus", "network_rent", "carbon_revenue"]
_ENDINGS = {
    "converged": "converged in round {rounds}, to a Nash equilibrium over those actions",
    "cycle": "did NOT converge: round {rounds} closed a cycle",
    "unfinished": "did NOT converge in {rounds} rounds",
}


def comparison(summary: Mapping[str, Any]) -> list[tuple[str, str, list[float | None]]]:
    """Title, unit, and the truthful, actual and changed figures: welfare and its parts first."""
    found, rows = summary["experiment"], []
    for key in dict.fromkeys([*_WELFARE, "welfare_less_carbon", "served_mwh", *MEASURES]):
        figures = [found[side].get(key) for side in ("truthful", "actual", "change")]
        if key not in found["change"] or (key in ("load_lmp", "load_lme") and None in figures):
            continue
        if key == "welfare_less_carbon" and not summary["settings"]["carbon_price"]:
            continue
        if key in ("unserved_mwh", "carbon_revenue", "lerner", "hhi") and not any(figures):
            continue
        rows.append((*MEASURES[key], figures))
    return rows


def statements(summary: Mapping[str, Any]) -> list[str]:
    """What a reader should know of an experiment, the verdict first."""
    found, windows = summary["experiment"], summary["windows"]
    said = [_verdict(found, windows)]
    if (credits := summary["settings"].get("credits")) and not credits.get("anticipated"):
        said.append(
            "That verdict leaves out credits, which are traded afterwards and count in gains. "
            "With credits.anticipated, price-takers count them too."
        )
    if found["unbalanced_windows"]:
        said.append(
            f"The agents' answers did not balance in {found['unbalanced_windows']} of {windows} "
            f"windows, by up to {_figure(found['largest_imbalance_mw'], 'MW')}. Those were settled "
            "on the operator's instruction. By their own answers the agents would have gained "
            f"{_figure(found['lost_opportunity'], '$')}, and "
            f"{_carbon(found['lost_opportunity_t'])}."
        )
    if nash := found.get("nash"):
        said += of_nash(nash, windows)
    said += _of_demand(found)
    if found.get("rsi") is not None:
        said.append(
            f"The residual supply index falls to {found['rsi']:.2f}. Some firm is pivotal in "
            f"{100 * found['pivotal_share']:.3g}% of periods, leaving line limits aside."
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
            f"{_figure(moved['promised_by_average_t'], 't')} by the average factor. Against the "
            f"truthful market the run saves {_figure(moved['true_saving_t'], 't')}. The price "
            f"promised {_figure(moved['promised_saving'], '$')}; the true saving is "
            f"{_figure(moved['true_saving'], '$')}."
        )
    return said


def _verdict(found: Mapping[str, Any], windows: int) -> str:
    if found["equilibrium"]:
        return (
            "This is a competitive equilibrium in each window: the answers balance, and at these "
            "signals no price-taker would do otherwise."
        )
    if found["equilibrium"] is None:
        return unknown_regret(found)
    failing = windows - found["equilibrium_windows"] - found.get("unknown_windows", 0)
    if not failing:
        return "This is not a competitive equilibrium, since no credit price was found."
    said = f"This is not a competitive equilibrium in {failing} of {windows} windows."
    if found.get("unknown_regret"):
        return f"{said} {unknown_regret(found)}"
    return (
        f"{said} As truthful price-takers in each window taken alone, at the published signals, "
        f"agents would gain {_figure(found['regret'], '$')}, and {_carbon(found['regret_t'])}."
    )


def unknown_regret(found: Mapping[str, Any]) -> str:
    first, *others = found["unknown_regret"]
    lead = "Regret" if found["equilibrium"] is False else "Whether this is an equilibrium"
    return (
        f"{lead} is unknown: {first}{f' and {len(others)} more' * bool(others)} chose its own "
        "demand, and has no `respond` to say what it would choose at the final signals."
    )


def of_learning(found: Mapping[str, Any]) -> list[str]:
    """What an experiment's learners gained after training, if it ends for any."""
    if not (learnt := found.get("evaluation")):
        return []
    if not learnt["windows"]:
        return ["The run ends before the learners' training does, so nothing is evaluated."]
    edge, error = learnt["over_chance"], learnt["over_chance_error"]
    if error is None:
        verdict = "One window gives no sampling error."
    else:
        side = "better than" if edge > 0 else "worse than"
        side = side if abs(edge) > max(error, 0.005) else "not to be told from"
        verdict = (
            f"That is {side} chance: {_figure(edge, '$')} ± {whole(error)}, at 95% over these "
            "windows. Another seed may learn otherwise."
        )
    said = [
        f"After {learnt['training_windows']:,} windows of training, a learner gains "
        f"{_figure(learnt['gain'], '$')} a window over the truthful market in the next "
        f"{learnt['windows']:,}, against {_figure(learnt['chance_gain'], '$')} by chance and "
        f"{_figure(learnt['best_fixed_gain'], '$')} by its best fixed action. {verdict}"
    ]
    if learnt["at_edge"]:
        said.append("A best action lies at the edge of its list, so a wider list may pay more.")
    return said


def _of_demand(found: Mapping[str, Any]) -> list[str]:
    if "lost_mwh" not in found["change"]:
        return []
    said = []
    if (lost := found["change"]["lost_mwh"]) > 0.005:
        said.append(
            f"Loads go without {_figure(lost, 'MWh')} that the truthful market serves, so cost "
            "and emissions are not for the same energy."
        )
    if found["truthful"]["welfare"] is None:
        known = found["change"]["welfare"] is not None
        said.append(
            "Some demand has no stated value, so welfare and consumer surplus have "
            + ("a change but no level." if known else "no figure. Set value_of_lost_load for one.")
        )
    return said


def of_nash(nash: Mapping[str, Any], windows: int) -> list[str]:
    tried = counted(nash["actions"], "action")
    if nash["gap"]:
        text = (
            f"The Nash gap is {_figure(nash['gap'], '$')}: {nash['firm']} would gain that with "
            f"{described(nash['action'])}, the best of {tried}, while its rivals' offers stay."
        )
    else:
        text = f"The Nash gap is $0: no firm gains by holding another of the {tried} tried."
    if windows > 1:
        text += (
            f" Choosing anew in each window, a firm could gain "
            f"{_figure(nash['gap_by_window'], '$')}."
        )
    if left_out := nash["infeasible_actions"]:
        text += (
            f" The gap may be larger: {counted(left_out, 'try leaves', 'tries leave')} no feasible "
            "dispatch, and so no price. Set value_of_lost_load to count "
            f"{'it' if left_out == 1 else 'them'}."
        )
    if not (found := nash.get("best_response")):
        return [text]
    moved = [f"{firm} has {described(action)}" for firm, action in found["actions"].items()]
    listed = "; ".join(moved[:6]) + (f"; and {len(moved) - 6} more" if len(moved) > 6 else "")
    price = found["generator_lmp"]
    return [
        text,
        f"Iterated best response {_ENDINGS[found['ending']].format(**found)}. At the end, "
        f"{listed or 'no firm has moved'}. Generators sell {_figure(found['output_mwh'], 'MWh')}"
        + ("." if price is None else f" at a mean LMP of {_figure(price, '$')}."),
    ]


def described(action: Mapping[str, float]) -> str:
    words = {
        "markup": "a mark-up of {:.4g}%",
        "adder_per_mwh": "an adder of ${:g}/MWh",
        "withhold": "{:.4g}% withheld",
        "misreport": "its rate misstated by {:+.4g}%",
    }
    parts = [
        text.format(action[name] * (100 if "%" in text else 1))
        for name, text in words.items()
        if action.get(name)
    ]
    return " and ".join(parts) or "a truthful offer"


def _carbon(profit_t: float | None) -> str:
    if profit_t is None:
        return "their carbon accounts have no bound"
    side = "higher" if round(profit_t, 2) < 0 else "lower"
    return f"their carbon accounts would be {whole(abs(profit_t))} t {side}"


def _figure(value: float | None, unit: str) -> str:
    if value is None:
        return "any amount"
    if unit == "$":
        return money(value)
    return f"{whole(value)} {unit}"
