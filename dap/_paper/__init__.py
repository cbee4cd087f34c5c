"""Gaynanova and Wang's method.

solving.py     standardize, solve (6) and back-scale, by the kernel
path.py        the solutions as models, with rule (4) from dap/_rules/projected.py
tuning.py      cross-validation: held_out.py scores the folds, and selection.py chooses lambda
fitting.py     the public calls
"""
