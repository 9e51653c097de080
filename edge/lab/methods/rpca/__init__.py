"""Lapses by robust PCA (Wei et al.): its regression, and the paper's figure."""
