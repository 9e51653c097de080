"""Wake against sleep by probabilistic PCA."""
