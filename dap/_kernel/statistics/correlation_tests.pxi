# Whether a class's correlations are beyond chance, and unlike the other classes'.
# dap/_blend/correlations.py sets the levels. A sum is widely based if its square, over the sum of
# its terms' squares, is above `fewest_rows`.

cdef inline double fisher(double correlation) noexcept nogil:
    """Fisher's transform, whose variance is 1 / (n - 3)."""
    cdef double r = min(max(correlation, -0.999), 0.999)
    return log((1 + r) / (1 - r)) / 2


cdef inline double two_sided(double z) noexcept nogil:
    return erfc(fabs(z) / sqrt(2))


def correlation_p_values(const double[::1] correlations, Py_ssize_t n):
    """Of Fisher's z, for correlations over n rows."""
    result = np.empty(correlations.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t j
    for j in range(correlations.shape[0]):
        out[j] = two_sided(fisher(correlations[j]) * sqrt(n - 3))
    return result


def closest_pairs(
    Correlations data, Py_ssize_t k, float least, double shared_z, double fewest_rows
):
    """The features whose closest correlation in class k is above `least`, and widely based.

    Then two p-values for each: against chance among all its partners, and against the other
    classes. If those have the correlation too, beyond `shared_z`, the closest partner is closer
    here by the winner's curse, so that p-value is also multiplied by the number of partners.
    """
    cdef Py_ssize_t j, g, count = 0, n = data.counts[k], others = sum_of(data.counts) - n
    result = np.empty(data.m, np.intp), np.empty(data.m), np.empty(data.m)
    cdef Py_ssize_t[::1] features = result[0]
    cdef double[::1] by_chance = result[1], as_elsewhere = result[2]
    cdef double inside, outside, error = sqrt(1.0 / (n - 3) + 1.0 / (others - 3))
    cdef float* closest = floats(2 * data.room)
    cdef int* partners = <int*>(closest + data.room)
    with nogil:
        data.find_partners(k, least, closest, partners)
        for j in range(data.m):
            if closest[j] <= least:
                continue
            if data.rows_under(k, data.feature(k, j), data.feature(k, partners[j])) <= fewest_rows:
                continue
            inside, outside = fisher(data.between(k, j, partners[j])), 0
            for g in range(data.n_classes):
                outside += data.counts[g] * data.between(g, j, partners[j]) if g != k else 0
            outside = fisher(outside / others)
            features[count] = j
            by_chance[count] = (data.m - 1) * two_sided(inside * sqrt(n - 3))
            as_elsewhere[count] = two_sided((inside - outside) / error)
            if fabs(outside) * sqrt(others - 3) > shared_z:
                as_elsewhere[count] *= data.m - 1
            count += 1
    release(closest)
    return result[0][:count], result[1][:count], result[2][:count]


def class_components(
    Correlations data, Py_ssize_t k, double edge, float least, double fewest_rows
):
    """Class k's principal components with an eigenvalue above `edge`, that are widely based.

    For each: the features' loadings, and the log of its variance here over that elsewhere.
    Every feature has a part in the scores, so they are twice made again from the loadings above
    `least` alone. Three such loadings are needed.
    """
    cdef Factors factors = Factors(data.counts[k])
    cdef float[:, ::1] scores = np.zeros((4, data.width(k)), np.float32)
    cdef float[:, ::1] loadings, weights
    loadings, weights = np.zeros((2, 4, data.room), np.float32)
    cdef Py_ssize_t members[FACTORS]
    cdef Py_ssize_t j, f, _
    cdef float unit
    with nogil:
        data.write_row_products(factors.covariance, k)
        factors.find_eigenvectors()
        for f in range(FACTORS):
            simd.to_floats(&scores[f, 0], factors.vectors[f], factors.m, factors.values[f] > edge)
        for _ in range(2):
            data.load(&loadings[0, 0], &scores[0, 0], k)
            for f in range(FACTORS):
                unit, members[f] = 1 / (sqrt(data.dot(k, &scores[f, 0], &scores[f, 0])) + TINY), 0
                for j in range(data.m):
                    loadings[f, j] *= unit
                    weights[f, j] = loadings[f, j] * (fabsf(loadings[f, j]) > least)
                    members[f] += weights[f, j] != 0
            data.score(&scores[0, 0], &weights[0, 0], k)
    return [
        (np.array(loadings[f, :data.m], float), log_variance_ratio(data, k, &weights[0, 0], f))
        for f in range(FACTORS)
        if members[f] > 2 and data.rows_under(k, &scores[f, 0], &scores[f, 0]) > fewest_rows
    ]


cdef log_variance_ratio(Correlations data, Py_ssize_t k, const float* weights, Py_ssize_t f):
    """Of the scores from row f of the weights: in class k, over that pooled over the others."""
    cdef Py_ssize_t g, n_rows = sum_of(data.counts)
    cdef float* scores = floats(4 * padded(n_rows, 2 * PAD))
    cdef double variance, inside = 0, outside = TINY
    for g in range(data.n_classes):
        data.score(scores, weights, g)
        variance = data.dot(g, scores + f * data.width(g), scores + f * data.width(g))
        if g == k:
            inside = variance
        else:
            outside += variance * data.counts[g] / (n_rows - data.counts[k])
    release(scores)
    return log(inside / outside)
