# The screen's bounds, laid open so that tests can hold them against exact values.

def screen_bounds(Matrix matrix, parts, double shrinkage, steps):
    """Yield the bounds at V = 0, and then after each (source, residuals by class) of `steps`.

    The source is "drift", "sketch" or "column": the tightest that the screen may use.
    """
    cdef Solver solver = Solver(matrix, parts, shrinkage, None)
    cdef Screen screen = solver.screen
    cdef double[::1] residual = np.zeros(solver.sample.length)
    cdef Feature feature
    cdef double r[2]
    screen.begin()
    yield np.array(<float[:matrix.n_columns]>screen.bounds)
    for source, residuals in steps:
        for g in range(2):
            np.asarray(residual)[solver.sample.start[g]:][:solver.sample.size[g]] = residuals[g]
        solver.sample.set_residual(&residual[0])
        screen.find_suspects(-1 if source == "sketch" else INFINITY)
        for j in range(matrix.n_columns if source == "column" else 0):
            screen.examine(j, &feature, r)
        yield np.array(<float[:matrix.n_columns]>screen.bounds)
