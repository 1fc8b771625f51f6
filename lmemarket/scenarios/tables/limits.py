"""Limits on inputs, well above real use, so that a broken or hostile file fails quickly."""

from lmemarket.market.arrays import MAX_MAGNITUDE as MAX_MAGNITUDE

MAX_FILE_BYTES = 500_000_000
MAX_SCENARIO_BYTES = 5_000_000
MAX_COLUMNS = 100_000
MAX_ROWS = 2_000_000
MAX_TEXT_CELLS = 20_000_000  # held as Python objects; a plain table of numbers may have more
MAX_NUMBER_CELLS = 100_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ELEMENT_BYTES = 10_000_000  # of a workbook's row, text or list of styles, each parsed whole
MAX_PACKING_RATIO = 100
MAX_TITLE_ROWS = 50
