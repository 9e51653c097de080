"""Lapses by robust PCA."""
