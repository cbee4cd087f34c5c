# Temperature scaling with an offset for each class. dap/_rules/calibration.py says what is fitted.

cdef int MOST_NEWTON_STEPS = 25
cdef double CONVERGED = 0.03    # a step squares its error, so the next would be about a thousandth
cdef double LONGEST_STEP = 1.5  # in log-odds; beyond it, the quadratic approximation fails


def scale_temperatures(
    const float[:, :, ::1] scores,
    const Py_ssize_t[::1] codes,
    const double[::1] weights,
    const double[::1] log_priors,
    double stiffness,
    double least_margin,
):
    """For log-odds (rule, class, row): each rule's slope, offsets, row losses and error.

    The slope is at least that which gives the rows a mean absolute margin of `least_margin`.
    """
    cdef Py_ssize_t c, n_rules = scores.shape[0], n_classes = scores.shape[1], n = scores.shape[2]
    if codes.shape[0] != n or weights.shape[0] != n or log_priors.shape[0] != n_classes:
        raise ValueError("the rows and the priors do not fit the scores")
    cdef Temperature fit = Temperature(codes, weights, log_priors, stiffness)
    fitted, result = np.empty((n_rules, n_classes + 2)), np.empty((n_rules, n), np.float32)
    cdef double[:, ::1] out = fitted
    cdef float[:, ::1] losses = result
    cdef void* state = leave_gil_for(50 * n_rules * n_classes * n)
    for c in range(n_rules):
        fit.load(scores[c])
        fit.maximize_likelihood(least_margin / fit.mean_margin if fit.mean_margin else 0)
        memcpy(&out[c, 0], &fit.x[0], (n_classes + 1) * sizeof(double))
        out[c, n_classes + 1] = fit.judge(&losses[c, 0])
    regain_gil(state)
    return fitted[:, n_classes], fitted[:, :n_classes], result, fitted[:, n_classes + 1]


@cython.final
cdef class Temperature:
    """The parameters are each class's offset, and then the slope."""

    cdef Py_ssize_t n_classes, n, width
    cdef const double[::1] log_priors, exact_weights
    cdef double stiffness, total_weight, mean_margin
    cdef float[::1] weights
    cdef float[:, ::1] truth     # 1 for the class of each row
    cdef float[:, ::1] scores    # with the largest of each row at 0
    cdef float[:, ::1] chances   # then the score's mean and variance under them, and a row of ones
    cdef float[:, ::1] weighted  # the chances, times the rows' weights
    cdef float[:, ::1] sums      # weighted @ chances.T
    cdef double[::1] x, step
    cdef double[::1] targets     # what each parameter multiplies, summed over the true classes
    cdef double[:, ::1] hessian

    def __init__(
        self, const Py_ssize_t[::1] codes, const double[::1] weights, log_priors, double stiffness
    ):
        cdef Py_ssize_t i, order = len(log_priors) + 1
        self.exact_weights, self.log_priors, self.stiffness = weights, log_priors, stiffness
        self.n_classes, self.n = order - 1, codes.shape[0]
        self.width = padded(self.n, 2 * PAD)
        self.weights = np.zeros(self.width, np.float32)
        self.truth, self.scores = np.zeros((2, order - 1, self.width), np.float32)
        self.chances, self.weighted = np.zeros((2, padded(order + 2, 4), self.width), np.float32)
        self.chances[order + 1, :] = 1
        self.sums = np.empty((len(self.chances),) * 2, np.float32)
        self.x, self.step, self.targets = np.zeros((3, order))
        self.hessian = np.zeros((order, order))
        check_codes(codes, self.n, self.n_classes)
        for i in range(self.n):
            self.weights[i], self.truth[codes[i], i] = <float>weights[i], 1
            self.targets[codes[i]] += weights[i]
            self.total_weight += weights[i]
        if self.n == 0 or self.n_classes < 2:
            raise ValueError("calibrating needs a row and two classes")

    cdef void load(self, const float[:, ::1] scores) noexcept nogil:
        """The slope's target is lowered by its prior's rate."""
        cdef double target = 0
        cdef float* top = &self.chances[0, 0]
        cdef float* rival = &self.chances[1, 0]
        cdef const float* truth
        cdef const float* given
        cdef float* shifted
        cdef Py_ssize_t i, k, n = self.n
        for i in range(n):
            top[i] = rival[i] = -INFINITY
        for k in range(self.n_classes):
            given, truth = &scores[k, 0], &self.truth[k, 0]
            for i in range(n):
                top[i] = max(top[i], given[i])
                rival[i] = max(rival[i], given[i] - truth[i] * FLT_MAX)
        for k in range(self.n_classes):
            given, shifted = &scores[k, 0], &self.scores[k, 0]
            for i in range(n):
                shifted[i] = given[i] - top[i]
            target += simd.weighted_dot(&self.weights[0], shifted, &self.truth[k, 0], self.width)
        for i in range(n):
            rival[i] -= top[i]
        cdef double rate = (target - self.total(1)) / (self.total_weight + 2)
        self.targets[self.n_classes] = target - min(rate, self.measure_margins(rival))

    cdef double measure_margins(self, const float* rival) noexcept nogil:
        """The rows' distances between their own score and a rival's: the least mean of a class."""
        cdef float* margins = &self.chances[0, 0]
        cdef double least = INFINITY, total
        cdef Py_ssize_t i, k
        self.mean_margin = 0
        for k in range(self.n_classes):
            for i in range(self.n):
                margins[i] = fabs(self.scores[k, i] - rival[i])
            total = simd.weighted_dot(&self.weights[0], margins, &self.truth[k, 0], self.width)
            self.mean_margin += total / self.total_weight
            if self.targets[k] > 0:
                least = min(least, total / self.targets[k])
        return least

    cdef void maximize_likelihood(self, double least_slope) noexcept nogil:
        """By Newton's method, from the priors."""
        cdef Py_ssize_t k, _, last = self.n_classes
        cdef double longest, damping
        memcpy(&self.x[0], &self.log_priors[0], last * sizeof(double))
        self.x[last] = least_slope
        for _ in range(MOST_NEWTON_STEPS):
            self.differentiate()
            self.solve(max(-0.75 * self.x[last], least_slope - self.x[last]))
            longest = simd.largest(&self.step[0], last)
            damping = LONGEST_STEP / max(longest, LONGEST_STEP)
            for k in range(last + 1):
                self.x[k] += damping * self.step[k]
            if longest <= CONVERGED and fabs(self.step[last]) <= CONVERGED * self.x[last]:
                break

    cdef void differentiate(self) noexcept nogil:
        """The log posterior's gradient goes to `step`, and minus its Hessian to `hessian`."""
        cdef Py_ssize_t i, k, other, last = self.n_classes
        cdef double count
        self.predict()
        for k in range(last):
            for i in range(self.n):
                self.weighted[k, i] = self.weights[i] * self.chances[k, i]
        simd.products(
            &self.sums[0, 0], &self.weighted[0, 0], last, &self.chances[0, 0], self.sums.shape[1],
            self.width,
        )
        for k in range(last):
            count = self.sums[k, last + 2]
            self.step[k] = self.targets[k] - count
            self.step[k] -= self.stiffness * (self.x[k] - self.log_priors[k])
            for other in range(k, last + 1):
                self.hessian[k, other] = -self.sums[k, other]
            self.hessian[k, k] += count + self.stiffness
            self.hessian[k, last] += simd.weighted_dot(
                &self.weighted[k, 0], &self.scores[k, 0], NULL, self.width
            )
        self.step[last] = self.targets[last] - self.total(last)
        self.hessian[last, last] = self.total(last + 1)

    cdef void solve(self, double least_rise) noexcept nogil:
        """Gaussian elimination on the upper triangle. The slope rises at least `least_rise`."""
        cdef Py_ssize_t i, j, k, last = self.n_classes
        cdef double ratio
        for i in range(last):
            for j in range(i + 1, last + 1):
                ratio = self.hessian[i, j] / self.hessian[i, i]
                self.step[j] -= ratio * self.step[i]
                for k in range(j, last + 1):
                    self.hessian[j, k] -= ratio * self.hessian[i, k]
        self.step[last] /= fabs(self.hessian[last, last]) + 1e-12
        self.step[last] = max(self.step[last], least_rise)
        for i in reversed(range(last)):
            for j in range(i + 1, last + 1):
                self.step[i] -= self.hessian[i, j] * self.step[j]
            self.step[i] /= self.hessian[i, i]

    cdef double judge(self, float* losses) noexcept nogil:
        """Write each row's halved Brier score, and return the weighted error."""
        cdef float* most = &self.chances[self.n_classes, 0]
        cdef float* right = most + self.width
        cdef const float* chance
        cdef const float* truth
        cdef Py_ssize_t i, k, n = self.n
        self.predict()
        memset(most, 0, 2 * self.width * sizeof(float))
        memset(losses, 0, n * sizeof(float))
        for k in range(self.n_classes):
            chance, truth = &self.chances[k, 0], &self.truth[k, 0]
            for i in range(n):
                losses[i] += (chance[i] - truth[i]) * (chance[i] - truth[i]) / 2
            for i in range(n):  # a tie goes to the first class, as it does in predicting
                right[i] += (chance[i] > most[i]) * (truth[i] - right[i])
                most[i] = max(most[i], chance[i])
        cdef double wrong = 0
        for i in range(n):
            wrong += self.exact_weights[i] * (1 - right[i])
        return wrong / self.total_weight

    cdef inline void predict(self) noexcept nogil:
        simd.softmax(
            &self.chances[0, 0], &self.scores[0, 0], self.n_classes, self.width,
            self.x[self.n_classes], &self.x[0],
        )

    cdef inline double total(self, Py_ssize_t k) noexcept nogil:
        return simd.weighted_dot(&self.weights[0], &self.chances[k, 0], NULL, self.width)
