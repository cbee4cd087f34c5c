# Two ways to guess a better v than the sweeps have reached. Neither affects the certificate.

cdef void follow_path(WorkingSet work, double reach, bint smooth) noexcept nogil:
    """Start a lambda from the secant through the last two solutions, `reach` steps further on.

    Where the path has been `smooth`, the last secant's error is a second-order correction.
    """
    cdef double* v = work.v
    cdef double* before = work.vector(V_BEFORE)
    cdef double* secant = work.vector(SECANT)
    cdef double bend
    cdef Py_ssize_t i
    for i in range(2 * work.size):
        bend = v[i] - secant[i] if smooth else 0
        secant[i] = v[i] + reach * (v[i] - before[i])
        before[i], v[i] = v[i], secant[i] + bend
    stop_at_zero(v, before, work.size)
    work.restart()


cdef void stop_at_zero(double* guess, const double* origin, Py_ssize_t size) noexcept nogil:
    """Zero the blocks of `guess` that were zero at `origin`, or have passed through it."""
    cdef Py_ssize_t j
    for j in range(size):
        if guess[2 * j] * origin[2 * j] + guess[2 * j + 1] * origin[2 * j + 1] <= 0:
            guess[2 * j] = guess[2 * j + 1] = 0


cdef void extrapolate(WorkingSet work, double lam) noexcept nogil:
    """Anderson extrapolation from the last DEPTH sweeps, kept only if the objective falls."""
    cdef double weights[DEPTH]
    cdef double* trial = work.vector(TRIAL_V)
    cdef Py_ssize_t j, length = work.length()
    cdef double earlier = 0
    if not anderson_weights(work, weights):
        return
    # The weighted mean of the iterates, written as steps back from the last one.
    memcpy(trial, work.v, length * sizeof(double))
    for j in range(1, DEPTH):
        earlier += weights[j - 1]
        add_scaled(trial, work.vector(STEPS + j), length, -earlier)
    stop_at_zero(trial, work.v, work.size)
    accept_if_lower(work, lam)


cdef bint anderson_weights(WorkingSet work, double* weights) noexcept nogil:
    """Weights that sum to one and give the shortest combination of the steps."""
    cdef double products[DEPTH][DEPTH]
    cdef double ratio, total = 0
    cdef int i, j, k
    for i in range(DEPTH):
        weights[i] = 1
        for j in range(i, DEPTH):
            products[i][j] = simd.dot(work.vector(STEPS + i), work.vector(STEPS + j), work.length())
        products[i][i] *= 1 + 1e-12
    for i in range(DEPTH):  # Gaussian elimination on the upper triangle
        if not products[i][i] > 0:
            return False
        for j in range(i + 1, DEPTH):
            ratio = products[i][j] / products[i][i]
            weights[j] -= ratio * weights[i]
            for k in range(j, DEPTH):
                products[j][k] -= ratio * products[i][k]
    for i in reversed(range(DEPTH)):
        for j in range(i + 1, DEPTH):
            weights[i] -= products[i][j] * weights[j]
        weights[i] /= products[i][i]
        total += weights[i]
    for i in range(DEPTH):
        weights[i] /= total
    return 0 < total < INFINITY


cdef bint accept_if_lower(WorkingSet work, double lam) noexcept nogil:
    """Move to TRIAL_V if the objective is lower there."""
    cdef double* v = work.v
    cdef double* trial = work.vector(TRIAL_V)
    cdef double lengths, change = work.try_trial()
    cdef Py_ssize_t j
    # The change itself, term by term: near the optimum it is far below the objective's rounding.
    for j in range(0, 2 * work.size, 2):
        lengths = norm(v[j], v[j + 1]) + norm(trial[j], trial[j + 1])
        change += lam / lengths * (
            (trial[j] - v[j]) * (trial[j] + v[j])
            + (trial[j + 1] - v[j + 1]) * (trial[j + 1] + v[j + 1])
        ) if lengths else 0
    work.end_trial(change < 0)
    return change < 0
