"""The commands that run the monitor live, or deal with its runs."""
