"""Each guide's notebook runs, prints what its page shows, and draws its picture."""

import re

import matplotlib
import pytest

from tools.manual import guides
from tools.manual.pages import DOCS


@pytest.mark.parametrize("page", guides.pages(DOCS), ids=lambda page: page.stem)
def test_notebook(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    guides.run(page.with_suffix(".ipynb"))

    text, printed = page.read_text("utf-8"), " ".join(capsys.readouterr().out.split())
    shown = re.findall(r"^```text\n(.*?)^```", text, re.S | re.M)
    assert shown
    for block in shown:
        assert " ".join(block.split()) in printed
    (picture,) = re.findall(r"^!\[.*\]\((.*)\)", text, re.M)
    assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")
