"""Figures for a paper and for the report, drawn by Matplotlib, which is slow to import."""
