"""`lmemarket live`."""

from typing import Annotated

import typer

from lmemarket.frontends.cli import options


def live(
    scenario: options.ScenarioArgument,
    start: options.StartOption = None,
    hours: options.HoursOption = None,
    window: options.WindowOption = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="On 127.0.0.1; 0 takes a free one.")
    ] = 8765,
    assignments: options.SetOption = None,
) -> None:
    """Step and play a market in the browser."""
    from lmemarket.frontends.live.server import serve

    overrides = options.overrides_from(assignments, start, hours, window)
    serve(scenario, overrides, port, lambda url: typer.echo(f"Open {url} (Ctrl+C stops it)"))
