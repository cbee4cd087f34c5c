# Several paths on one grid, without taking the GIL in between.

def solve_paths(
    list solvers,
    const double[::1] lambdas,
    bint relative,
    double tol,
    Py_ssize_t max_iter,
    Py_ssize_t most_features=INT_MAX,
):
    """Solve each at positive, descending `lambdas`. Returns the fields of its `Solutions`.

    If `relative`, the lambdas are shares of the first solver's lambda_max. A path ends early,
    at the first lambda with `most_features`. A solver is spent afterwards.
    """
    cdef Py_ssize_t k, count = lambdas.shape[0], n = len(solvers)
    reals, wholes = np.zeros((n, 12 * count + 1)), np.zeros((n, 2 * count + 1), np.intp)
    cdef double[:, ::1] real = reals
    cdef Py_ssize_t[:, ::1] whole = wholes
    cdef void** each = <void**>allocate(n * sizeof(void*))
    cdef Py_ssize_t i
    cdef double scale = 1
    try:
        for k in range(n):
            each[k] = <void*><Solver?>solvers[k]
        with nogil:
            for k in range(n):
                (<Solver>each[k]).begin()
                if relative and k == 0:
                    scale = (<Solver>each[0]).grid_scale()
                for i in range(count):
                    real[k, i] = scale * lambdas[i]
                (<Solver>each[k]).run(
                    Record(
                        count, &real[k, 0], &real[k, count], &real[k, 2 * count],
                        &whole[k, 0], &whole[k, 0] + count + 1,
                    ),
                    tol, max_iter, most_features,
                )
    finally:
        release(each)
    moments = reals[:, 2 * count : 12 * count].reshape(n, count, 2, 5)
    return [(<Solver>solvers[k]).fields(reals[k], wholes[k], moments[k]) for k in range(n)]
