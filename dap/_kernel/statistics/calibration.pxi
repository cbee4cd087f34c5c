# Calibrating out-of-fold log-odds. dap/_rules/calibration.py says what is fitted.

cdef double LEAST_SLOPE = 1e-3


def calibrate_cells(
    const double[:, ::1] log_odds,
    const Py_ssize_t[::1] rows,
    const double[::1] signs,
    const double[::1] targets,
    const double[::1] weights,
):
    """Each cell's most likely slope on `rows`, and slope * compress(log_odds) in float32."""
    cdef Py_ssize_t c, i, n = log_odds.shape[1], own = rows.shape[0], width = padded(own, 2 * PAD)
    slopes, result = np.empty(log_odds.shape[0]), np.empty((log_odds.shape[0], n), np.float32)
    cdef double[::1] slope = slopes
    cdef float[:, ::1] out = result, margins = np.zeros((2, width + 1), np.float32)
    cdef double goal, last = 0
    cdef float* cell
    cdef float single
    cdef void* state = leave_gil_for(40 * result.size)
    for c in range(log_odds.shape[0]):
        cell, goal = &out[c, 0], 0
        simd.compress(cell, &log_odds[c, 0], n)
        for i in range(own):
            margins[0, i] = <float>signs[i] * cell[rows[i]]
            margins[1, i] = <float>weights[i] * margins[0, i]
            goal += (1 - targets[i]) * margins[1, i]
        single = slope[c] = last = fit_slope(&margins[0, 0], &margins[1, 0], width, goal, last)
        for i in range(n):
            cell[i] *= single
    regain_gil(state)
    return slopes, result


cdef double fit_slope(
    const float* margins, const float* weighted, Py_ssize_t width, double goal, double slope
) noexcept nogil:
    """Solve sum w m sigmoid(-slope m) = goal, from a guess.

    The left side is convex and falling, so Newton's method climbs to it without overshooting.
    """
    cdef double sums[2]
    cdef double step
    cdef int _
    for _ in range(60):
        simd.logistic_sums(margins, weighted, width, slope, sums)
        step = (sums[0] - goal) / (sums[1] + 1e-20)
        if slope + step <= LEAST_SLOPE and slope <= LEAST_SLOPE:
            return LEAST_SLOPE
        slope = max(slope + step, LEAST_SLOPE)
        if fabs(step) < 1e-3 * slope:  # convergence is quadratic: this step left about 1e-6
            break
    return slope


def add_odds(float[::1] first, float[::1] second, const float[::1] log_odds):
    """first += exp(log_odds); second += exp(-log_odds)"""
    cdef void* state = leave_gil_for(10 * log_odds.shape[0])
    simd.add_odds(&first[0], &second[0], &log_odds[0], log_odds.shape[0])
    regain_gil(state)


def fit_with_offsets(
    const double[::1] compressed, const double[::1] targets, const double[::1] weights
):
    """The most likely slope and offsets below and above zero, for these targets of class 1."""
    cdef double x[3]
    cdef double trial[3]
    cdef double step[3]
    cdef double next_step[3]
    cdef double reach, loss, before
    cdef int _, k
    x[0], x[1], x[2] = LEAST_SLOPE, 0, 0
    before = offsets_step(compressed, targets, weights, x, step)
    for _ in range(50):
        reach, loss = 2, INFINITY
        while loss > before and reach > 1e-6:
            reach /= 2
            for k in range(3):
                trial[k] = max(x[k] + reach * step[k], 0.0 if k else LEAST_SLOPE)
            loss = offsets_step(compressed, targets, weights, trial, next_step)
        if loss <= before:
            x, step = trial, next_step
        if not loss < before * (1 - 1e-8):
            break
        before = loss
    reach_base_rate(compressed, targets, weights, x)
    return x[0], x[1], x[2]


cdef void reach_base_rate(
    const double[::1] compressed, const double[::1] targets, const double[::1] weights, double* x
) noexcept:
    """A side that is held at one half overstates its class; the other side makes up for it.

    Newton's method, which at most takes a factor of e off that other side's chances of error.
    """
    cdef double excess[3]
    cdef double hessian[3]
    cdef double p_wrong, room = 1, step = 0
    cdef Py_ssize_t i, k, _
    for _ in range(3):
        excess[1] = excess[2] = hessian[1] = hessian[2] = 0
        for i in range(compressed.shape[0]):
            k = 1 + (compressed[i] > 0)
            p_wrong = 1 / (1 + exp(min(x[0] * fabs(compressed[i]) + x[k], 700.0)))
            excess[k] += weights[i] * (p_wrong - (1 - targets[i] if k == 2 else targets[i]))
            hessian[k] += weights[i] * p_wrong * (1 - p_wrong)
        k = 1 + (excess[2] > excess[1])
        if hessian[k] > 0:
            step = min(fabs(excess[1] - excess[2]) / hessian[k], room)
            x[k], room = x[k] + step, room - step
        if not hessian[k] > 0 or step < 1e-4:
            break


cdef double offsets_step(
    const double[::1] compressed, const double[::1] targets, const double[::1] weights,
    const double* x, double* step,
) noexcept:
    """The loss at x; and Newton's step in the parameters that no bound holds."""
    cdef double descent[3]
    cdef double hessian[3]
    cdef double cross[3]
    cdef double m, z, p_wrong, aim, residual, curve, loss = 0
    cdef Py_ssize_t i, k
    for k in range(3):
        descent[k], hessian[k], cross[k] = 0, 1e-9, 0
    for i in range(compressed.shape[0]):
        k, m = 1 + (compressed[i] > 0), fabs(compressed[i])
        z, aim = x[0] * m + x[k], 1 - targets[i] if k == 2 else targets[i]
        p_wrong = exp(-z)
        loss += weights[i] * (log(1 + p_wrong) + aim * z)
        p_wrong /= 1 + p_wrong
        curve, residual = weights[i] * p_wrong * (1 - p_wrong), weights[i] * (p_wrong - aim)
        descent[0], hessian[0] = descent[0] + residual * m, hessian[0] + curve * m * m
        cross[k] += curve * m
        descent[k], hessian[k] = descent[k] + residual, hessian[k] + curve
    solve_arrow(descent, hessian, cross, x, step)
    return loss


cdef void solve_arrow(
    const double* descent, const double* hessian, const double* cross, const double* x,
    double* step,
) noexcept:
    """An offset at zero that the step would lower is held, and the step found again."""
    cdef bint held[3]
    cdef double pull, stiffness
    cdef int _, k
    held[1] = held[2] = False
    for _ in range(3):
        pull, stiffness = descent[0], hessian[0] * (1 + 1e-9)
        for k in range(1, 3):
            if not held[k]:
                pull -= cross[k] * descent[k] / hessian[k]
                stiffness -= cross[k] * cross[k] / hessian[k]
        step[0] = max(pull / stiffness, LEAST_SLOPE - x[0])
        for k in range(1, 3):
            step[k] = 0 if held[k] else (descent[k] - cross[k] * step[0]) / hessian[k]
            held[k] |= x[k] == 0 and step[k] < 0
