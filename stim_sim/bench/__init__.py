"""Benchmarks. Each experiment is a module with `run(options) -> list[Table]`."""
