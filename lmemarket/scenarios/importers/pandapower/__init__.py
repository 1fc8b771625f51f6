"""pandapower networks, as objects or JSON. Both are read without importing pandapower."""

from collections.abc import Mapping
from pathlib import Path
from typing import cast

import numpy as np

from lmemarket.scenarios.importers.foreign import MAX_FILE_BYTES
from lmemarket.scenarios.importers.pandapower.branches import branches, energised
from lmemarket.scenarios.importers.pandapower.injections import generators, links, loads
from lmemarket.scenarios.importers.pandapower.net import Net, parse_json
from lmemarket.scenarios.tables.source import Source, Unread
from lmemarket.scenarios.tables.text import read_bytes


def read(source: object) -> Source:
    if isinstance(source, Path):
        net = Net(parse_json(read_bytes(source, MAX_FILE_BYTES), str(source)), str(source))
    else:
        net = Net(cast(Mapping[str, object], source), "the pandapower network")
    # A zero rating or voltage gives values that are not finite, and those are refused by row.
    with np.errstate(all="ignore"):
        tables = energised(net, *branches(net))
        tables["generators"], tables["offers"] = generators(net)
        tables["loads"], tables["links"] = loads(net), links(net)
        net.account_for_the_rest()
        unread = Unread("res_bus and res_gen" if net.solved else "")
        return Source(tables, list(dict.fromkeys(net.notes)), warnings=net.warnings, unread=unread)
