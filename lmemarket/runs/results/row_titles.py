"""What to call a row of the network in a sentence."""

from lmemarket.market.monitor import Monitor


def row_title(monitor: Monitor, row: int) -> str:
    """Such as "line L", "interface west" or "line L after the loss of M"."""
    network = monitor.network
    is_interface = len(network.lines) <= row < network.rows - len(monitor.pairs)
    return f"{'' if is_interface else 'line '}{monitor.row_name(row)}"
