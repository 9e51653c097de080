"""What each status looks and sounds like, and the outputs that show it."""
