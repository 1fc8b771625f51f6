"""MATPOWER cases, as `.m` text or `.mat` files."""

from pathlib import Path

import numpy as np

from lmemarket.scenarios.importers.foreign import MAX_FILE_BYTES
from lmemarket.scenarios.importers.matpower.case import to_source
from lmemarket.scenarios.importers.matpower.m_file import parse_m
from lmemarket.scenarios.importers.matpower.mat_file import parse_mat
from lmemarket.scenarios.tables.source import Source
from lmemarket.scenarios.tables.text import read_bytes


def read(path: Path) -> Source:
    parse = parse_mat if path.suffix.lower() == ".mat" else parse_m
    # Overflow gives values that are not finite, and those are refused by row.
    with np.errstate(all="ignore"):
        fields = parse(read_bytes(path, MAX_FILE_BYTES), str(path))
        return to_source(fields, str(path))
