"""Signal processing, with no I/O and no clock."""
