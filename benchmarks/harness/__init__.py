"""What the benchmark scripts share: data, timing, result files and tables."""
