"""The `lmemarket` command."""

from lmemarket.frontends.cli import app, main

__all__ = ["app", "main"]
