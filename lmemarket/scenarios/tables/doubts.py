"""Warnings about one column, which `files.accept` silences.

Each ends by naming its subject, such as `lines.limit_mw`. Runs save warnings as plain text, so
that ending is also how a later case knows which of them still hold.
"""

import re
from collections.abc import Collection

from lmemarket.scenarios.tables.cells import header_key

_ENDING = re.compile(r' If (that is meant|the numbers are right), list "(.+)" in files\.accept\.$')


def misread(subject: str, text: str) -> str:
    """About how a file was read. It holds until the subject's cells are all replaced."""
    return f'{text} If that is meant, list "{subject}" in files.accept.'


def implausible(subject: str, text: str) -> str:
    """About the clean numbers. It is worked out afresh for every case."""
    return f'{text} If the numbers are right, list "{subject}" in files.accept.'


def subject_of(warning: str) -> str:
    """`table.column`, a table alone, or "" for a warning of another sort."""
    return ending[2] if (ending := _ENDING.search(warning)) else ""


def is_implausible(warning: str) -> bool:
    return bool((ending := _ENDING.search(warning)) and ending[1] != "that is meant")


def is_accepted(warning: str, accepted: Collection[str]) -> bool:
    """A subject is accepted by its whole name, or by its table's or its column's alone."""
    subject = subject_of(warning)
    names = set(map(header_key, (subject, *subject.split(".", 1))))
    return bool(subject) and not names.isdisjoint(map(header_key, accepted))
