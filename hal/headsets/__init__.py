"""Live headsets: a pure decoder and a thin link for each, behind one interface."""
