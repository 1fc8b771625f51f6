"""No released name, argument, flag, setting, summary key or column ever goes.

`tests/released/` has a list for each release, which is never made again. To list a new one:
`python -m tests.test_released_interface > tests/released/<version>.txt`.
"""

import inspect
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
import typer

import lmemarket
from lmemarket import environments, strategies
from lmemarket.cli import app
from lmemarket.frontends.environments.game import Game
from lmemarket.scenarios.settings import Settings
from tests.runs.support import command

RELEASES = sorted((Path(__file__).parent / "released").glob("*.txt"))
SCENARIOS = Path(__file__).parent / "runs" / "0.2.0"
MESAS_OWN = ("lmemarket.Market.register_agent", "lmemarket.Market.time")
CAN_LEARN = find_spec("gymnasium") and find_spec("pettingzoo")


def arguments(name, function):
    """A call may give an argument by name or by position, or leave it out if it has a default."""
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({each.name})"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name}) at {position}"
        if each.default is not each.empty:
            yield f"{name}({each.name}) optional"


def members(name, cls):
    """Only our own: what Mesa's classes offer changes with Mesa's version."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("lmemarket")]
    for member in {each for base in ours for each in (*vars(base), *inspect.get_annotations(base))}:
        if not member.startswith("_") and f"{name}.{member}" not in MESAS_OWN:
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(cls, member, None)):
                yield from arguments(f"{name}.{member}", method)


def python_names(module):
    for name in set(module.__all__) - {"strategies", "environments"}:
        value, name = getattr(module, name), f"{module.__name__}.{name}"
        yield name
        if inspect.isfunction(value):
            yield from arguments(name, value)
        elif not issubclass(value, Exception):
            if name in ("lmemarket.Case", "lmemarket.Market", "lmemarket.Unit"):
                yield from arguments(name, value)
            yield from members(name, value)
            if hasattr(value, "_shipped_as"):
                yield f"strategy {value._shipped_as}"
                yield from arguments(name, value)


def attributes(name, instance, documented):
    return (f"{name}.{each}" for each in documented.split() if hasattr(instance, each))


def market():
    model = lmemarket.Market("two-periods-storage")
    model.step()
    yield from attributes(
        "lmemarket.Market",
        model,
        "window_start cost emissions_t checks_hold seed datacollector agents running steps rng "
        "random run_model",
    )
    unit = next(iter(model.agents))
    yield from attributes("lmemarket.Unit", unit, "name kind bus zone fuel owner model remove")
    yield from columns("market accounts", model.accounts)
    yield from columns("market collected", model.datacollector.get_model_vars_dataframe())
    yield from columns("market collected by agent", model.datacollector.get_agent_vars_dataframe())


def learning():
    for each in inspect.signature(Game).parameters.values():
        if each.kind is each.KEYWORD_ONLY:
            yield f"environment option {each.name}"
    parallel = environments.parallel_env("two-periods-storage", ["storage"])
    single = environments.single_env("two-periods-storage", "storage")
    for name, env in (("environment parallel", parallel), ("environment single", single)):
        yield from members(name, type(env))
        yield from (f"{name}.{each}" for each in vars(env) if not each.startswith("_"))
    observation, _ = single.reset(seed=0)
    yield f"environment observation of {len(observation)}"
    yield from keys("environment info", single.step([0, 0])[-1])


def setting_names():
    schema = Settings.model_json_schema(by_alias=True)

    def inside(prefix, node):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        yield from (f"{prefix} = {choice}" for choice in node.get("enum", ()))
        for key, child in node.get("properties", {}).items():
            yield f"{prefix}.{key}"
            yield from inside(f"{prefix}.{key}", child)
        for child in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
            if isinstance(child, dict):
                yield from inside(prefix, child)

    return inside("setting", schema)


def flags():
    for name, found in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for each in found.params:
            yield from (f"command {name} {flag}" for flag in [*each.opts, *each.secondary_opts])


def keys(prefix, tree):
    for key, value in tree.items():
        yield f"{prefix}.{key}"
        if isinstance(value, dict):
            yield from keys(f"{prefix}.{key}", value)


def columns(prefix, table):
    return (f"{prefix}.{column}" for column in table)


def runs():
    """Between them they have every section of the summary, and every table."""
    blind = {"credits": {}, "strategies": [{"strategy": "carbon-blind"}]}
    twin = {"name": "twin", "from_bus": "1", "to_bus": "2", "reactance": 0.1, "limit_mw": 100}
    rules = {
        "changes": [{"add": "line", "set": twin}],
        "security": {"outages": "all", "rating": 0.5, "penalty": 1000},
        "reserves": [{"name": "spinning", "mw": 10}],
        "caps": [{"max_t": 1000}],
    }
    credits = {"dispatch_prices": [5], "variants": {"strict": {"eligible": "storage"}}}
    for settings in (blind, rules, {"credits": credits}, {"carbon_price": 5, "credits": {}}):
        yield lmemarket.run("two-periods-storage", settings=settings)
    learner = {"strategy": "bandit", "name": "gas", "markup": [0, 0.5], "training_windows": 2}
    revising = [{"strategy": "flexible-load"}, {"strategy": "misreport", "misreport": -0.5}]
    for settings in (
        {"strategies": [learner]},
        {"strategies": revising, "carbon_price": 5},
        {"nash": {"markup": [0, 0.5], "rounds": 2}},
    ):
        yield lmemarket.run(SCENARIOS / "case", settings=settings)
    for name in ("banked", "tied", "commitment", "bids"):
        yield lmemarket.run(SCENARIOS / f"{name}.toml")


def saved(result):
    yield from keys("summary", result.summary)
    for name, table in result.case.tables.items():
        yield from columns(f"input {name}", table)
    files = (path.relative_to(result.folder) for path in result.folder.rglob("*.parquet"))
    names = {(file.parent if file.stem.isdigit() else file.with_suffix("")) for file in files}
    for name in {*names, Path("links")}:
        if name.parts[0] not in ("inputs", "totals"):
            yield from columns(f"table {name.as_posix()}", result.table(name.as_posix()))
    with tempfile.TemporaryDirectory() as folder:
        command("export", result.folder, "--out", folder)
        yield from (f"export {path.name}" for path in Path(folder).glob("*.csv"))


def studies():
    scenario = SCENARIOS / "impact.toml"
    trading = lmemarket.trade(SCENARIOS / "impact" / "after")
    yield from keys("trade summary", trading.summary)
    for name, table in trading.tables.items():
        yield from columns(f"trade {name}", table)
    for name, answer in {
        "impact": lmemarket.impact(scenario, sizes=(), buses="all"),
        "verify": lmemarket.verify(SCENARIOS / "bids"),
        "explain": lmemarket.explain("line-limited"),
    }.items():
        yield from keys(f"{name} summary", getattr(answer, "summary", {}))
        for member in dir(answer):
            if member[0] != "_" and isinstance(table := getattr(answer, member), pd.DataFrame):
                yield from columns(f"{name} {member}", table)


@cache
def found_by_running():
    in_runs = (name for result in runs() for name in saved(result))
    return {*in_runs, *studies(), *market(), *(learning() if CAN_LEARN else ())}


def interface():
    modules = (lmemarket, strategies, environments)
    names = (name for module in modules for name in python_names(module))
    return {*names, *flags(), *setting_names(), *found_by_running()}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_has_gone(release):
    names = release.read_text("utf-8").splitlines()
    expected = {name for name in names if CAN_LEARN or not name.startswith("environment ")}
    assert expected - interface() == set()


def test_a_loss_is_noticed(monkeypatch):
    found_by_running()  # while it still can
    monkeypatch.delattr(lmemarket.Result, "lme")
    assert "lmemarket.Result.lme" in set(RELEASES[0].read_text("utf-8").splitlines()) - interface()


if __name__ == "__main__":
    print("\n".join(sorted(interface())))
