"""Summaries of a fit, for scripts and as a page."""
