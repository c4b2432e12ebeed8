"""The command line."""

from hubvet.cli.program import main, run

__all__ = ["main", "run"]
