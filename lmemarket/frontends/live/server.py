"""Serving the page to this machine alone, with no request to any other."""

import os
import socket
import warnings
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import Any

from lmemarket.errors import InputError
from lmemarket.frontends.stepping.market import Market

LOOPBACK = "127.0.0.1"
_SOLARA = {
    "SOLARA_APP": "lmemarket.frontends.live.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",  # scripts come from the package solara-assets,
    "SOLARA_ASSETS_CDN": "",  # and from nowhere else
    "SOLARA_CHECK_HOOKS": "off",  # it complains of Mesa's own components
    "SOLARA_THEME_SHOW_BANNER": "false",
}


def serve(
    scenario: object, overrides: Mapping[str, object], port: int, ready: Callable[[str], None]
) -> None:
    """Until interrupted. `ready` gets the address."""
    if not all(map(find_spec, ("solara", "altair", "matplotlib"))):
        raise InputError('The live view needs more packages. In a checkout: pip install ".[live]"')
    loaded = Market(scenario, keep=False, settings=overrides)._scenario  # any fault shows here
    assert loaded is not None
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"Port {port}: {os.strerror(error.errno or 0)}. Choose another.") from None
    with listener:
        os.environ.update(_SOLARA)  # Solara reads them as it is imported
        # Advice for public sites, and for authors of components.
        warnings.filterwarnings("ignore", "Cookies with samesite=none|Failed to validate hooks")
        import uvicorn
        from solara.server.starlette import app

        from lmemarket.frontends.live import page

        page.Page = page.page_of(scenario, overrides, loaded)
        host, port = listener.getsockname()
        config = uvicorn.Config(_own_pages_only(app, port), log_level="warning")
        ready(f"http://{host}:{port}")
        uvicorn.Server(config).run([listener])


def _own_pages_only(app: Any, port: int) -> Any:
    """Any site that is open in the user's browser can send requests to loopback."""
    from starlette.responses import PlainTextResponse

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = dict(scope.get("headers", ()))
        host, origin = headers.get(b"host", b""), headers.get(b"origin")
        local = host.partition(b":")[0] in (LOOPBACK.encode(), b"localhost")
        if scope["type"] == "lifespan" or (local and origin in (None, b"http://" + host)):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(f"Open http://{LOOPBACK}:{port}.", 403)(scope, receive, send)

    return guarded
