"""One self-contained HTML page on what a spec promises, and what it finds in a recording.

`page` puts it together from `incidents`, `history` (the whole recording) and `delays`.
The console draws its incidents with the same `close_view`.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from designer.report.page import report

__all__ = ["report"]


def __getattr__(name: str) -> Any:
    """The page needs the compiler, which takes seconds to import. Drawing a chart must not wait for it."""
    if name == "report":
        from designer.report.page import report

        return report
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
