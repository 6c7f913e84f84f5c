"""The HTML report: `Trace` collects what is drawn, and `page` puts it into one file."""

from gnss_pads.report.document import is_page_of, page
from gnss_pads.report.trace import Trace

__all__ = ["Trace", "is_page_of", "page"]
