"""Mental distraction by singular value decomposition."""
