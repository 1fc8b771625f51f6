"""CSV files that a spreadsheet opens safely: no name is ever taken for a formula."""

import os
import re
from collections.abc import Mapping
from functools import partial

import pandas as pd

from lmemarket.scenarios.folders.files import Content

# Text that already starts with apostrophes gains one more, so that reading undoes it exactly.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def escape(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, Content]:
    """Tables by name, as the files for a `Folder` to save."""
    return {f"{name}.csv": partial(write_csv, table) for name, table in tables.items()}


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as UTF-8, with its index if that is named or holds more than row numbers."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(escape).to_numpy())
    safe.columns = pd.Index([escape(str(name)) for name in frame.columns])
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")
