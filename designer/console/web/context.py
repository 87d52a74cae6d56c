"""What a route needs of the console that it serves."""

from sqlite3 import Connection
from typing import TypeVar

from flask import abort, current_app

from designer.console.parts import Console

T = TypeVar("T")


def console() -> Console:
    """The console behind the current request."""
    return current_app.extensions["console"]


def history() -> Connection:
    """This thread's connection to the history, for reading."""
    return console().store.history.db


def found(thing: T | None, noun: str) -> T:
    """`thing`, or else the answer 404."""
    if thing is None:
        abort(404, f"There is no such {noun}. It may have been removed.")
    return thing
