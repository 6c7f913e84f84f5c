"""The HTML report: `Trace` collects what is drawn, and `page` puts it into one file."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gnss_pads.report.document import is_page_of, page
    from gnss_pads.report.trace import Trace

__all__ = ["Trace", "is_page_of", "page"]

if not TYPE_CHECKING:
    # These load on first use, since a batch's page needs no numerical library until its end.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = "trace" if name == "Trace" else "document"
        return getattr(import_module(f"{__name__}.{module}"), name)
