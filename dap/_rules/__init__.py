"""From projections or selected features to log-odds. Batched: one code for models and paths."""
