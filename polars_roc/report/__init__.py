"""A result as a narrow frame of text, for reading or pasting."""

from polars_roc.report.build import report
from polars_roc.report.frame import Report

__all__ = ["Report", "report"]
