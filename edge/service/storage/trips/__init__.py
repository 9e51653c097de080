"""Stored trips. `find_trip` or `list_trips` gives a Trip, and its methods read the log."""

from edge.service.storage.trips.reader import (
    Trip,
    TripEvent,
    find_trip,
    is_trip,
    list_trips,
    names_a_trip,
)
from edge.service.storage.trips.summary import TripSummary

__all__ = ["Trip", "TripEvent", "TripSummary", "find_trip", "is_trip", "list_trips", "names_a_trip"]
