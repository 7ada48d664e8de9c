"""report.html: one page on a run that works offline, on a phone and on paper."""

from .page import write_report

__all__ = ["write_report"]
