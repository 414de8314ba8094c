"""The papers' results, reproduced."""
