"""The plants, recordings and runs that the benchmarks share."""
