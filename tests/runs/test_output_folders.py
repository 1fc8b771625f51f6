"""Every command keeps the same promises about the folder that it writes."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket import LmeMarketWarning
from lmemarket.runs.playing import workers
from lmemarket.scenarios.folders.folder import Folder
from tests.grids import LOAD, UNIT_A, UNIT_B, grid_g, profiles
from tests.runs.support import STUDIES, command, files, fill_disk

HERE = Path(__file__).parent
SETTINGS = "window = 1\nreport = false\ncredits.bid = 30" + STUDIES
# Each writes in "out". Beside it is a file that it writes after some other.
WRITERS = {
    "run": ("run case --out out", "accounts.parquet"),
    "export": ("export r --out out", "lme.csv"),
    "convert": ("convert case out", "loads.csv"),
    "init": ("init out", "loads.csv"),
    "trade": ("trade r --out out", "journal.csv"),
    "threshold": ("threshold r --out out", "thresholds.csv"),
    "cap": ("cap case 1000 --out out", "search.csv"),
    "verify": ("verify r --out out", "verification.json"),
    "explain": ("explain r --out out", "lines.csv"),
    "report": ("report r --out out/page.html", "page.html"),
    "compare": ("compare r r --out out/page.html", "page.html"),
    "sweep": ("sweep case/scenario.toml --out out --workers 1", "means.csv"),
    "invest": ("invest case --out out", "rounds.csv"),
    "impact": ("impact case more.toml --out out --sizes none", "gains.csv"),
}
READERS = ["export r", "trade r", "threshold r", "verify r", "explain r", "report r", "cap r 99"]
READERS += ["compare r r", "impact r more.toml"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Grid G for three hours, at 100, 50 and 100 MW: $4,100 and 202 t."""
    folder = tmp_path_factory.mktemp("made")
    battery = {"storage": "S", "bus": "1", "energy_mwh": 1, "power_mw": 1}
    demand = {"loads": [LOAD | {"profile": "demand"}], "profiles": profiles(demand=[1, 0.5, 1])}
    grid_g(storage=[battery], **demand).save(folder / "case")
    (folder / "case" / "scenario.toml").write_text(SETTINGS)
    (folder / "more.toml").write_text("changes = [{ scale = { mw = 1.1 } }]")
    lmemarket.run(folder / "case", folder / "r")
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(made, tmp_path, monkeypatch):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(workers, "may_start_processes", lambda: False)  # saves seconds


def do(line, code=0):
    found, said = command(*line.split())
    assert found == code, said
    return said


@pytest.mark.parametrize("writer", WRITERS)
def test_only_its_own_files_are_replaced_and_only_by_whole_ones(writer, monkeypatch):
    line, file = WRITERS[writer]
    do(line)
    folders = [Path("out"), *filter(Path.is_dir, Path("out").iterdir())]
    mine = [folder / name for folder in folders for name in ("mine.json", "mine.parquet")]
    for path in mine:
        path.write_text("mine")
    before = files("out")
    with monkeypatch.context() as patch:
        fill_disk(patch, at=file)
        assert f"{file} cannot be written: No space left" in do(f"{line} --overwrite", 4)
    after = files("out")
    assert not list(Path("out").rglob("*.partial")) and b"cut" not in after.values()
    if writer == "run":
        assert json.loads(after["summary.json"])["status"] == "unfinished"
    elif writer == "impact":
        assert json.loads(after["impact.json"])["status"] == "unfinished"
        assert after[file] == before[file]
    elif writer == "sweep":
        assert after[file] == before[file]
    else:
        assert after == before
    do(f"{line} --overwrite")
    assert files("out").keys() == before.keys()
    assert {path.read_text() for path in mine} == {"mine"}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_of_the_users_is_not_replaced_for_its_name(writer):
    line, file = WRITERS[writer]
    Path("out").mkdir()
    Path("out", file).write_text("my own work")
    do(f"{line} --overwrite", 2)
    assert files("out") == {file: b"my own work"}


@pytest.mark.parametrize("writer", ["export", "init", "trade", "explain", "invest"])
@pytest.mark.parametrize("manifest", [True, False])
def test_an_edited_table_is_set_aside(writer, manifest):
    line, file = WRITERS[writer]
    do(line)
    fresh = Path("out", file).read_bytes()
    Path("out", file).write_bytes(fresh + b"edited")
    if not manifest:
        next(Path("out").glob(".lmemarket-*")).unlink()
    assert "replaced-1" in do(f"{line} --overwrite")
    assert files("out/replaced-1") == {file: fresh + b"edited"}
    assert Path("out", file).read_bytes() == fresh


@pytest.mark.parametrize(
    "line",
    [
        "run r/inputs/edited --out r",
        "run edited.toml --out r",
        "convert study.toml case",
        "convert case case",
        "convert case linked",
        "cap case 1000 --out case",
        "explain case --out case",
        "invest built/case --out built",
        "impact built/before more.toml --out built",
        "verify case --dispatch v/witness_dispatch.csv --out v",
        "trade r --rules t/trade.json --out t",
        "report r --out r/summary.json",
    ],
)
def test_the_input_is_never_written_over(line):
    for copy in ("r/inputs/edited", "built/case", "built/before"):
        shutil.copytree("case", copy)
    Path("built/investment.json").write_text("{}")
    Path("study.toml").write_text('case = "case"')
    Path("edited.toml").write_text('case = "r/inputs/edited"')
    if "linked" in line:
        if os.name == "nt":
            pytest.skip("links need privileges")
        Path("linked").symlink_to("case")
    for path, text in (("v/witness_dispatch.csv", "A,B\n60,40"), ("t/trade.json", "[credits]")):
        Path(path).parent.mkdir()
        Path(path).write_text(text)
    before = files(".")
    said = do(f"{line} --overwrite", 2)
    assert "being read" in said or line.startswith("report")
    assert files(".") == before


def test_resuming_removes_only_what_the_run_wrote():
    do("trade r --out r/credits")
    Path("r/credits/mine.parquet").write_text("mine")
    before = files("r")
    do("run case --out r --resume")
    assert files("r") == before
    assert "credits_mine" not in do("export r")


def test_a_run_that_was_emptied_by_hand_is_an_empty_folder():
    for path in Path("r").glob("[!.]*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    do("run line-limited --out r --set report=false")
    assert lmemarket.open_run("r").summary["cost"] == approx(1500)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


DAMAGES = {
    "missing": Path.unlink,
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "zeros": lambda path: path.write_bytes(bytes(path.stat().st_size)),  # as after a power cut
    "flipped": flip_a_bit,
}
FILES = ["inputs/storage.parquet", "loads/000001.parquet", "totals/000002.parquet"]
FILES += ["windows/000000.json", "accounts.parquet", "credits/journal.parquet", "summary.json"]


@pytest.mark.parametrize("line", READERS)
@pytest.mark.parametrize("file", ["inputs/storage.parquet", "lines/000001.parquet", "summary.json"])
def test_every_command_names_a_half_copied_run(line, file):
    Path("r", file).unlink()
    said = do(line, 2)
    assert f"{Path(file)} is missing or damaged" in said and "equilibrium" not in said


@pytest.mark.parametrize("manifest", [True, False])
@pytest.mark.parametrize("file", FILES)
def test_damage_is_found_and_resuming_mends_it(file, manifest):
    whole, path = files("r"), Path("r", file)
    if not manifest:
        Path("r/.lmemarket-run").unlink()
    for name, damage in DAMAGES.items():
        if name != "flipped" or (manifest and file != "summary.json"):
            path.write_bytes(whole[file])
            damage(path)
            with pytest.raises(lmemarket.InputError, match=f"{path.name} is missing or damaged"):
                lmemarket.open_run("r")
    lmemarket.run("case", "r", resume=True)
    assert files("r") == whole
    assert lmemarket.open_run("r").summary["cost"] == approx(4100)


def test_a_window_whose_checksum_a_power_cut_lost_is_not_trusted():
    manifest = Path("r/.lmemarket-run")
    text = manifest.read_text()
    manifest.write_text(text[: text.index("windows/000002")])
    assert "is missing or damaged" in do("verify r", 2)
    do("run case --out r --resume")
    do("verify r")


def test_loose_files_are_synced_before_they_count(monkeypatch):
    seen = []
    monkeypatch.setattr(os, "fsync", lambda _: seen.append(Path("out/a.csv").exists()))
    Folder(Path("out"), "export").save({"a.csv": b"1"}, overwrite=False)
    assert seen[0] is False


@pytest.mark.parametrize("manifest", [True, False])
def test_files_that_macos_adds_are_ignored(manifest):
    if not manifest:
        Path("r/.lmemarket-run").unlink()
    for path in list(Path("r").rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\x16\7")
    for line in ("verify r", "export r", "run case --out r --resume"):
        do(line)


def test_a_manifest_cannot_name_a_file_outside_its_folder():
    with Path("r/.lmemarket-run").open("a") as manifest:
        manifest.write(
            f"00000000 ../case/buses.csv\n00000000 {Path('case/loads.csv').absolute()}\n"
        )
    before = files("case")
    do("run line-limited --out r --overwrite --set report=false")
    assert files("case") == before


@pytest.mark.parametrize(
    "change", ["--overwrite --set emissions.by_unit.A=2", "--resume --set credits.bid=40"]
)
def test_no_stale_export_sits_beside_a_newer_run(change):
    do("export r")
    do("export r lme --out r/edited")
    do("trade r --out r/traded")
    Path("r/edited/lme.csv").write_text("mine")
    assert "earlier run" not in do("run case --out r --resume")
    assert Path("r/csv/lme.csv").exists()
    said = do(f"run case --out r {change}")
    assert not Path("r/csv").exists()
    assert Path("r/edited/lme.csv").read_text() == "mine"
    for kept in ("edited", "traded"):
        assert f"{kept} holds tables made from the earlier run" in said


def test_an_export_over_another_leaves_none_of_its_numbers():
    do("export r --out out")
    do("export r loads/mw --out out")
    do("run line-limited --out other --set report=false")
    do("export other --out out --overwrite")
    assert not {"storage.csv", "credits_journal.csv"} & files("out").keys()
    assert len(pd.read_csv("out/loads_mw.csv")) == 1


def test_a_released_run_is_replaced_and_its_export_is_named():
    shutil.copytree(HERE / "format-1" / "run", "old")
    mine = [Path("old", name) for name in ("csv/lme.csv", "credits/a.parquet", "buses/a.parquet")]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    with pytest.warns(LmeMarketWarning, match="csv holds tables made from the earlier run"):
        lmemarket.run("line-limited", "old", overwrite=True, settings={"report": False})
    lmemarket.run("line-limited", "new", settings={"report": False})
    assert files("old") == files("new") | {"/".join(path.parts[1:]): b"mine" for path in mine}


def test_a_released_case_is_replaced_and_kept():
    shutil.copytree(HERE / "format-1" / "case", "old")
    before, case = files("old"), grid_g(generators=[UNIT_B, UNIT_A])
    with pytest.warns(LmeMarketWarning, match="replaced-1"):
        case.save("old", overwrite=True)
    assert lmemarket.load_case("old").digest == case.digest
    assert files("old/replaced-1") == before


def test_a_setting_that_an_old_summary_lacks_had_its_default():
    path = Path("r/summary.json")
    summary = json.loads(path.read_text())
    del summary["settings"]["carbon_price"], summary["settings"]["time"]["zone"]
    summary["settings"]["quadratic_blocks"] = 20
    path.write_text(json.dumps(summary))
    said = do("run case --out r --resume --set carbon_price=5", 2)
    assert "resumed: carbon_price was 0 and is now 5." in said
    do("run case --out r --resume")


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_released_sweep_is_still_of_use(overwrite, monkeypatch):
    """The folder is as 0.1.0 wrote it, less its page of 5 MB."""
    shutil.copytree(HERE / "format-1-sweep", "old")
    versions = json.loads(Path("old/sweep/sweep.json").read_text())["versions"]
    released = {name: versions[name] for name in ("lmemarket", "highspy")}
    monkeypatch.setattr("lmemarket.studies.sweeps.plan.solver_versions", lambda: released)
    saved, records = pd.read_csv("old/sweep/runs.csv"), files("old/sweep/records")
    Path("old/sweep/records/mine.json").write_text("mine")
    runs = lmemarket.sweep("old/prices.toml", "old/sweep", overwrite=overwrite).runs
    for column in ("carbon_price", "cost", "emissions_t"):
        assert runs[column].tolist() == approx(saved[column].tolist())
    assert set(saved) <= set(pd.read_csv("old/sweep/runs.csv"))
    now = files("old/sweep/records")
    assert now.pop("mine.json") == b"mine"
    assert now.keys() == records.keys() and (now == records) != overwrite


@pytest.mark.parametrize("damage", ["flipped", "empty"])
def test_a_sweep_remakes_what_is_damaged(damage):
    line = WRITERS["sweep"][0]
    do(line)
    whole = files("out")
    for path in (next(Path("out/records").iterdir()), Path("out/runs.csv")):
        DAMAGES[damage](path)
    Path("out/sweep.json").write_bytes(b"")
    do(line)
    assert files("out") == whole
