"""Our side of the benchmarks: their data, strategies and stand-in peers."""
