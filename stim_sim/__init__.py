"""Virtual subjects, the simulated rig and the benchmarks. Internal: use the command line."""
