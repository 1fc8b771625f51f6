"""`[[changes]]`: edits to a case, made in order as it is read."""

from lmemarket.settings.base import Section
from lmemarket.settings.selection import Selection


class Change(Section):
    select: Selection | None = None
    """What is changed."""
