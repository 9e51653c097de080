"""The commands that find, check, describe and emulate devices."""
