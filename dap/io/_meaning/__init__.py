"""Deciding what decoded cells mean: the header, the way round, names, features and labels."""
