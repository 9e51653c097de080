"""Each headset's wire protocol, played from any source."""
