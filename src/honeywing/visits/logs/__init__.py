"""Reading Cowrie and OpenCanary logs as operators keep them."""

from honeywing.visits.logs.reading import read_visits
from honeywing.visits.logs.report import Report
from honeywing.visits.logs.source import Source

__all__ = ["Report", "Source", "read_visits"]
