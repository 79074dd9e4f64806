"""The `samescale` command: its options, the terminal and the exit statuses."""

from flows.cli.commands import app, main

__all__ = ["app", "main"]
