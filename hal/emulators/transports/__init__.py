"""The device's end of a serial line, a Bluetooth link or a WebSocket."""
