"""Solving along a grid of lambdas."""
