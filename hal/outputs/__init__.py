"""Light, sound, CAN and serial outputs, each on a thread of its own."""
