"""Scoring models on rows that they have not seen, and many fits on one X."""
