"""The `graphtv` command. Its flags are public; its Python names are not."""

from graphtv.cli._app import main

__all__ = ["main"]
