"""How each detector is fitted, and how each paper measured its own method."""
