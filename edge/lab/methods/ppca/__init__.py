"""Vigilance by probabilistic PCA (Li et al.): its fit, and the paper's table."""
