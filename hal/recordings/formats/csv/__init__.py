"""Text tables, as each recording tool writes them."""
