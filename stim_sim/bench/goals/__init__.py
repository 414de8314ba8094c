"""Thresholds, curves, selectivity, maps and trade-offs, against the usual methods."""
