"""The speaker and the buzzer."""
