"""When to warn, and what a warning looks and sounds like."""
