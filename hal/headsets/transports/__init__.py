"""Serial, Bluetooth Low Energy and WebSocket links to a headset."""
