from pathlib import Path

import pytest

from lmemarket.errors import InputError
from lmemarket.scenarios.load import load_scenario
from lmemarket.scenarios.settings.parse import parse_assignments, resolve_settings
from tests.scenarios.support import assert_one_problem, write


def test_layers(tmp_path):
    write(tmp_path / "grid", "window = 6\nhours = 1\nseed = 1\n[emissions]\ndefault = 0.5")
    study = tmp_path / "study.toml"
    study.write_text('format = 1\ncase = "grid"\nhours = 2\nseed = 2\n[sweep]\n"a.b" = [1, 2]')
    loaded = load_scenario(study, {"seed": 3, "emissions.by_unit.A": 2})
    settings = loaded.settings
    assert (settings.window, settings.hours, settings.seed) == (6, 2, 3)
    assert (settings.emissions.default, settings.emissions.by_unit) == (0.5, {"A": 2})
    assert (loaded.name, loaded.folder, loaded.sweep) == ("study", tmp_path, {"a.b": [1, 2]})
    assert load_scenario(loaded.case, settings).settings == settings


def test_a_scenario_file_defaults_to_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path / "grid", "window = 6"))
    Path("short.toml").write_text("hours = 1")
    for source, name in ((".", "grid"), ("scenario.toml", "grid"), ("short.toml", "short")):
        loaded = load_scenario(source)
        assert (loaded.name, loaded.settings.window, len(loaded.case.buses)) == (name, 6, 2)


def test_a_scenario_file_may_name_a_builtin(tmp_path):
    (tmp_path / "a.TOML").write_bytes('# Волга\rcase\xa0= "two-periods"\r'.encode("utf-16"))
    (tmp_path / "b.toml").write_bytes('# Волга\ncase = "two-periods"\n'.encode("cp1251"))
    for name in ("a.TOML", "b.toml"):
        assert len(load_scenario(tmp_path / name).case.grid.times) == 2


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ("windw = 3", ("windw", "Did you mean 'window'")),
        ("[emissions]\ndefalt = 1", ("emissions.defalt", "Did you mean 'default'")),
        ("[time]\nwindow = 3", ("time.window", "at the top")),
        ("day_first = true", ("'time.day_first'",)),
        ("window = -1", ("found -1", "greater than 0")),
        ("window = true", ("found true", "a number")),
        ("window = nan", ("finite",)),
        ("window =", ("not valid TOML",)),
        ('time.zone = "Europe/Berln"', ("Did you mean 'Europe/Berlin'",)),
        ('files.encoding = "rot13"', ("expected an encoding",)),
        ('emissions.by_fuel = {coal = "x"}', ("emissions.by_fuel.coal", "found 'x'")),
        ('start = "03/04/2024"', ("start", "time.day_first")),
        ("format = 2", ("newer lmemarket",)),
        ('caes = "texas"', ("Did you mean 'case'",)),
        ('case = "rts-gmcl"', ("Did you mean 'rts-gmlc'",)),
        ('case = "scenario.toml"', ("leads back",)),
        ("sweep = 3", ("[sweep]",)),
        ('case = "Волга"'.encode("cp1251"), ("line 1", "UTF-8")),
    ],
)
def test_a_bad_setting_is_named_with_its_file(tmp_path, toml, words):
    assert_one_problem(write(tmp_path, toml), "scenario.toml", *words)


def test_a_bad_override_is_not_blamed_on_the_file(tmp_path):
    assert_one_problem(write(tmp_path, "window = 3"), "--set, window", settings={"window": "x"})


@pytest.mark.parametrize(
    ("name", "words"), [("lines.csv", "Name its folder"), ("buses.xls", "no file"), ("", "no file")]
)
def test_what_is_no_scenario_is_named(tmp_path, name, words):
    assert_one_problem(name and write(tmp_path) / name, words)


def test_assignments():
    words = ["a.b=1", "c = true", "d=Europe/Berlin", 'e=["x"]', "f={g = 0.5}", "h=1#2", "i=a=b"]
    assert parse_assignments(words) == {
        "a.b": 1, "c": True, "d": "Europe/Berlin", "e": ["x"], "f": {"g": 0.5}, "h": "1#2",
        "i": "a=b",
    }  # fmt: skip
    quoted = resolve_settings(parse_assignments(['emissions.by_unit."G.1"=2']))
    assert quoted.emissions.by_unit == {"G.1": 2}


@pytest.mark.parametrize("word", ["window", "=3", "window=", "a=[1", "a..b=1"])
def test_a_bad_assignment_is_named(word):
    with pytest.raises(InputError, match="--set"):
        resolve_settings(parse_assignments([word]))


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("2024-01-31", "2024-01-31"),
        ("2024-01-31 06:00:00", "2024-01-31T06:00:00"),
        ("2024-01-31T06:00:00+01:00", "2024-01-31T06:00:00+01:00"),
        ("31/01/2024", "2024-01-31T00:00:00"),
    ],
)
def test_spellings_of_start(text, start):
    overrides = parse_assignments([f"start={text}"])
    assert load_scenario("line-limited", overrides).settings.start == start


@pytest.mark.parametrize(
    ("name", "load_by_bus", "fossil_mw", "periods", "batteries"),
    [
        ("line-limited", {"2": 250}, 200, 1, 0),
        ("capacity-limited", {"1": 250}, 200, 1, 0),
        ("two-periods", {"1": 50, "2": 150}, 300, 2, 0),
        ("two-periods-storage", {"1": 50, "2": 150}, 300, 2, 1),
    ],
)
def test_the_examples_match_the_papers_figures(name, load_by_bus, fossil_mw, periods, batteries):
    case = load_scenario(name).case
    assert dict(zip(case.loads.bus, case.loads.mw, strict=True)) == load_by_bus
    assert case.generators.max_mw.to_dict() == {"wind": 200, "fossil": fossil_mw}
    assert (len(case.profiles), len(case.storage), case.notes) == (periods, batteries, ())
