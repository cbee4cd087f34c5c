# Held-out rows against guessing, for dap/_tuning/evidence.py.

cdef double TINY = 1e-30  # keeps 0 / 0 away


cdef int check_codes(const Py_ssize_t[::1] codes, Py_ssize_t n, Py_ssize_t limit) except -1:
    cdef Py_ssize_t i
    if codes.shape[0] != n:
        raise ValueError("the codes do not fit the rows")
    for i in range(n):
        if not 0 <= codes[i] < limit:
            raise IndexError("code out of range")
    return 0


def midranks(scores, const Py_ssize_t[::1] codes):
    """The ranks from 1 of each class's scores[class, row], with ties averaged; and the mean AUC."""
    cdef const double[:, ::1] x = scores
    cdef const Py_ssize_t[:, ::1] order = scores.argsort(axis=1)
    cdef Py_ssize_t i, k, first, end, cases, n_areas = 0, n = x.shape[1]
    cdef double rank_sum, areas = 0
    check_codes(codes, n, x.shape[0])
    result = np.empty(scores.shape)
    cdef double[:, ::1] ranks = result
    for k in range(x.shape[0]):
        first, cases, rank_sum = 0, 0, 0
        while first < n:
            end = first + 1
            while end < n and x[k, order[k, end]] == x[k, order[k, first]]:
                end += 1
            for i in range(first, end):
                ranks[k, order[k, i]] = (first + 1 + end) / 2.0
                if codes[order[k, i]] == k:
                    cases, rank_sum = cases + 1, rank_sum + (first + 1 + end) / 2.0
            first = end
        if 0 < cases < n:  # Mann and Whitney's U, as a share of the pairs
            areas += (rank_sum / cases - (cases + 1) / 2.0) / (n - cases)
            n_areas += 1
    return result, areas / n_areas if n_areas else 0.5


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
