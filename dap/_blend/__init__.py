"""`fit_best`: DAP selects, a few rules classify, and the folds weigh them."""
