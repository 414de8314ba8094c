"""The live model: a fixed bank of exact Gaussian processes, weighted by their evidence."""
