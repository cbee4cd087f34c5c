"""Many fits on one X: honest errors, stable features, significance, many outcomes."""
