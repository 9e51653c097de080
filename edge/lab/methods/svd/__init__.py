"""Distraction from singular values (Almahasneh et al.): its SVM, and the paper's tables."""
