"""Whether the headset is worn, whether it was refitted, and when a new driver may be learnt."""
