"""One self-contained web page about a recording or a trip."""

from edge.lab.report.content import Report, report_of_source, report_of_trip
from edge.lab.report.page import render

__all__ = ["Report", "render", "report_of_source", "report_of_trip"]
