"""The cabin light."""
