import errno
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from lmemarket.cli import app

# For a scenario file of grid G that `invest` and `sweep` take too.
STUDIES = """
[[investment.candidates]]
name = "wider"
kind = "line"
line = "L"
annual_cost_per_mw = 1e9
step_mw = 10
[sweep]
seeds = 2
"""


def command(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return done.exit_code, " ".join(done.output.split())


def files(folder):
    """Every file that is not hidden, with its content."""
    found = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def fill_disk(monkeypatch, at):
    """Any file whose name holds `at` is cut short."""
    write_bytes, to_csv = Path.write_bytes, pd.DataFrame.to_csv

    def cut(path):
        if at in Path(path).name:
            write_bytes(Path(path), b"cut")
            raise OSError(errno.ENOSPC, "No space left on device")
        return path

    monkeypatch.setattr(Path, "write_bytes", lambda path, data: write_bytes(cut(path), data))
    monkeypatch.setattr(
        pd.DataFrame, "to_csv", lambda df, path, **how: to_csv(df, cut(path), **how)
    )
