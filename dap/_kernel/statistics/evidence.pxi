# Two t statistics of held-out rows against guessing. dap/_tuning/evidence.py joins them.

cdef double TINY = 1e-30  # keeps 0 / 0 away


cdef int check_codes(const Py_ssize_t[::1] codes, Py_ssize_t n, Py_ssize_t limit) except -1:
    cdef Py_ssize_t i
    if codes.shape[0] != n:
        raise ValueError("the codes do not fit the rows")
    for i in range(n):
        if not 0 <= codes[i] < limit:
            raise IndexError("code out of range")
    return 0


def stratified_mean(
    const double[::1] values, const double[::1] weights, const Py_ssize_t[::1] codes,
    Py_ssize_t n_classes, const Py_ssize_t[::1] units, Py_ssize_t n_units,
):
    """The weighted mean, its standard error with the classes as strata, and Welch's freedom.

    Rows of one unit are not independent, so their residuals are summed before they are squared.
    """
    cdef Py_ssize_t i, k, u, count, n = weights.shape[0]
    check_codes(codes, n, n_classes)
    check_codes(units, n, n_units)
    cdef double* sums = doubles(2 * n_classes * (1 + n_units) + n_units)
    cdef double* sizes = sums + n_classes
    cdef double* residuals = sizes + n_classes                # class, unit
    cdef double* presence = residuals + n_classes * n_units   # likewise
    cdef double* of_units = presence + n_classes * n_units
    cdef double total = 0, size = 0, variance = 0, by_class = 0, spread = 0, own, term
    for i in range(n):
        sums[codes[i]] += weights[i] * values[i]
        sizes[codes[i]] += weights[i]
        total, size = total + weights[i] * values[i], size + weights[i]
    for i in range(n):
        k, u = codes[i], units[i]
        residuals[k * n_units + u] += weights[i] * (values[i] - sums[k] / max(sizes[k], TINY))
        presence[k * n_units + u] += weights[i]
    for k in range(n_classes):
        count, own = 0, TINY
        for u in range(n_units):
            count += presence[k * n_units + u] != 0
        count = max(count, 2)
        for u in range(n_units):
            term = residuals[k * n_units + u] * sqrt(count / (count - 1.0)) / size
            of_units[u] += term
            own += term * term
        by_class, spread = by_class + own, spread + own * own / (count - 1)
    for u in range(n_units):
        variance += of_units[u] * of_units[u]
    release(sums)
    return total / size, sqrt(variance), by_class * by_class / spread


def label_correlation(
    const double[:, :] log_odds, const double[::1] weights, const Py_ssize_t[::1] codes
):
    """The weighted correlation of log_odds[class, row] with the classes' indicators.

    Both are centred over the rows and over the classes. Then Kish's effective number of rows.
    """
    cdef Py_ssize_t i, k, n_classes = log_odds.shape[0], n = log_odds.shape[1]
    check_codes(codes, n, n_classes)
    cdef double* means = doubles(2 * n_classes)
    cdef double* shares = means + n_classes
    cdef double size = 0, squares = 0, of_odds = 0, of_labels = 0, product = 0, level, odds, label
    for i in range(n):
        size, squares = size + weights[i], squares + weights[i] * weights[i]
    for i in range(n):
        shares[codes[i]] += weights[i] / size
        for k in range(n_classes):
            means[k] += weights[i] / size * log_odds[k, i]
    for i in range(n):
        level = 0
        for k in range(n_classes):
            level += (log_odds[k, i] - means[k]) / n_classes
        for k in range(n_classes):
            odds, label = log_odds[k, i] - means[k] - level, (k == codes[i]) - shares[k]
            of_odds += weights[i] / size * odds * odds
            of_labels += weights[i] / size * label * label
            product += weights[i] / size * odds * label
    release(means)
    return product / sqrt(max(of_odds * of_labels, TINY)), size * size / squares
