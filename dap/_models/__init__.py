"""Fitted classifiers and their files."""
