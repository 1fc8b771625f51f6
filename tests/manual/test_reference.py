"""The generated reference and notebooks follow their sources, and leave nothing out."""

import re
import shutil
import tomllib

import pytest
import yaml

import lmemarket
from lmemarket.scenarios.settings.base import Section
from tools.manual import pages, settings

ROOT = pages.DOCS.parent


def stale(docs):
    made = pages.generated(docs)
    return [
        path.name for path in made if not path.exists() or path.read_text("utf-8") != made[path]
    ]


def reference(name):
    return (pages.DOCS / "reference" / name).read_text("utf-8")


def test_nothing_is_stale():
    assert stale(pages.DOCS) == [], "Run: python -m tools.manual"


def test_a_stale_page_or_notebook_is_noticed(tmp_path):
    docs = shutil.copytree(pages.DOCS, tmp_path / "docs")
    for name, old in (("reference/inputs.md", "| `min_mw` |"), ("guides/experiments.md", "0.37")):
        (docs / name).write_text((docs / name).read_text("utf-8").replace(old, "1"), "utf-8")
    assert {"inputs.md", "experiments.ipynb"} <= set(stale(docs))


def test_every_part_is_on_a_page():
    text = "".join(reference(page.name) for page in (pages.DOCS / "reference").iterdir())
    assert sorted(part[2] for part in pages.GENERATED.finditer(text)) == sorted(pages.PARTS)


def test_every_public_name_is_there():
    names = {*lmemarket.__all__, *lmemarket.strategies.__all__, *lmemarket.environments.__all__}
    titles = set(re.findall(r"^### (\w+)$", reference("python.md"), re.M))
    assert names - titles == {"strategies", "environments"}


def test_every_key_of_a_summary_is_there():
    summary = lmemarket.run("line-limited", settings={"nash.markup": [0, 1]}).summary
    keys = {*summary, *summary["experiment"], *summary["experiment"]["nash"]}
    assert keys - set(re.findall(r"`(\w+)`", reference("results.md"))) == set()


def test_a_setting_needs_a_docstring():
    class Bare(Section):
        rate: float = 1.0

    with pytest.raises(ValueError, match="rate needs a docstring"):
        settings.settings(Bare)


def test_the_citation_is_of_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert (citation["title"], citation["version"]) == (project["name"], project["version"])
