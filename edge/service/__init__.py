"""The live service: its loop, systemd, the status socket and stored data."""
