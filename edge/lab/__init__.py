"""Evaluation, training, reports and benchmarks. The service never imports it."""
