"""A page is one file anywhere, so it is known by its opening and needs no manifest."""

from pathlib import Path

from lmemarket.errors import InputError
from lmemarket.scenarios.folders.folder import Folder

# The browser itself refuses any request. Plotly's WebGL traces need eval.
OPENING = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src \
'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:">
"""


def is_page(path: Path) -> bool:
    """Whether lmemarket wrote it. What a power cut left of one counts."""
    try:
        with path.open("rb") as file:
            return OPENING.encode().startswith(file.read(len(OPENING)).rstrip(b"\0"))
    except OSError:
        return False


def make_room(path: Path) -> None:
    """For the page of a run or a sweep, which takes its place unasked."""
    if path.exists() and not is_page(path):
        Folder(path.parent, "report").set_aside([path.name])


def check_page(path: Path, overwrite: bool) -> None:
    if path.exists() and not is_page(path):
        raise InputError(f"{path} exists, and lmemarket did not write it. Choose another name.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or pass --overwrite.")
