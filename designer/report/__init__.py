"""One self-contained HTML page on what a spec promises, and what it finds in a recording."""

from designer.report.page import report

__all__ = ["report"]
