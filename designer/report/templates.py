"""The Jinja templates and style sheets that lie beside this file."""

from functools import cache
from pathlib import Path

import jinja2

from edge_runtime.errors import printable

_FOLDER = Path(__file__).parent

CHARTS_CSS = _FOLDER / "charts.css"  # all that the macros of charts.html need; its classes begin with "chart"
LOADER = jinja2.FileSystemLoader(_FOLDER)  # for `{% from "charts.html" import close_view %}` in another page


@cache
def environment() -> jinja2.Environment:
    """Templates in which all text is escaped, control characters too."""
    return jinja2.Environment(
        loader=LOADER,
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
