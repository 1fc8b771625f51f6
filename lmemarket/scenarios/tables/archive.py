"""The XML parts of a zipped workbook, refusing what would swell in memory."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from lmemarket.errors import InputError
from lmemarket.scenarios.tables.limits import (
    MAX_ELEMENT_BYTES,
    MAX_PACKING_RATIO,
    MAX_UNPACKED_BYTES,
)

_NEVER_PARSED = re.compile(
    r"^xl/(media/|pivotCache/|externalLinks/|calcChain|vbaProject|model/)"
    r"|^(Pictures|Thumbnails|Basic|Dialogs)/"
)


def checked_parts(data: bytes, path: Path) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        most = min(MAX_UNPACKED_BYTES, 5_000_000 + MAX_PACKING_RATIO * len(data))
        if size > most:
            raise InputError(
                f"{path}: unpacks to {size:,} bytes, expected at most {most:,}. Save large tables "
                "as a folder of CSV files."
            )
        for part in archive.infolist():
            if _NEVER_PARSED.search(part.filename):
                continue
            with archive.open(part) as file:
                xml = file.read(part.file_size).replace(b"\0", b"")  # as if UTF-16 were ASCII
            if b"<!DOCTYPE" in xml and (b"<!ENTITY" in xml or "manifest" not in part.filename):
                raise InputError(f"{path}: declares XML entities, which no spreadsheet writes.")
            if not all(
                b"row>" in stretch or b"si>" in stretch or len(stretch) < MAX_ELEMENT_BYTES
                for start in range(0, len(xml), MAX_ELEMENT_BYTES)
                for stretch in [xml[start : start + MAX_ELEMENT_BYTES]]
            ):
                raise InputError(
                    f"{path}: {part.filename} has a row or element of more than "
                    f"{MAX_ELEMENT_BYTES:,} bytes, which is the limit."
                )
            yield part.filename, xml
