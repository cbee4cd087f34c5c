# Rule (4): quadratic discriminant analysis on the two projections.
#
# A class's moments are five numbers: the two means, then the covariances 00, 01 and 11.

cdef double COLLINEAR = 1e-10  # Remark 1 applies when 1 - correlation^2 is below this
cdef double VARIANCE_FLOOR = 1e-8  # for each class, as a share of the total in the same direction
cdef double FARTHEST = 1e100  # standard deviations; keeps the squares of absurd outliers finite

cdef struct Plane:
    # u0 = a z0 and u1 = b z0 + c z1 have total covariance I. A direction that adds nothing has
    # weight 0, and then variance 1 in both classes, which cancels.
    double a, b, c
    double terms[6]  # of the log-odds: u0^2, u0 u1, u1^2, u0, u1, 1


cdef Plane fit_plane(const double* moments) noexcept nogil:
    cdef Plane plane
    cdef double d0 = moments[5] - moments[0], d1 = moments[6] - moments[1]
    cdef double total00 = (moments[2] + moments[7]) / 2 + d0 * d0 / 4
    cdef double total01 = (moments[3] + moments[8]) / 2 + d0 * d1 / 4
    cdef double total11 = (moments[4] + moments[9]) / 2 + d1 * d1 / 4
    cdef double first[6]
    cdef int k
    plane.a = 1 / sqrt(total00) if total00 > 0 else 0
    cdef double slope = total01 * plane.a * plane.a, unexplained = total11 - slope * total01
    plane.c = 1 / sqrt(unexplained) if unexplained > COLLINEAR * total11 else 0
    plane.b = -slope * plane.c
    deviance_terms(plane.a, plane.b, plane.c, moments, first)
    deviance_terms(plane.a, plane.b, plane.c, moments + 5, plane.terms)
    for k in range(6):
        plane.terms[k] = (first[k] - plane.terms[k]) / 2
    return plane


cdef void deviance_terms(double a, double b, double c, const double* m, double* out) noexcept nogil:
    cdef double m0 = a * m[0], m1 = b * m[0] + c * m[1], mixed = b * m[2] + c * m[3]
    cdef double c00 = a * a * m[2] + (a == 0), c01 = a * mixed
    cdef double c11 = b * mixed + c * (b * m[3] + c * m[4]) + (c == 0)
    cdef double lift = max(VARIANCE_FLOOR - ((c00 + c11) / 2 - norm((c00 - c11) / 2, c01)), 0.0)
    c00, c11 = c00 + lift, c11 + lift
    cdef double determinant = c00 * c11 - c01 * c01
    cdef double p00 = c11 / determinant, p01 = -c01 / determinant, p11 = c00 / determinant
    cdef double pull0 = p00 * m0 + p01 * m1, pull1 = p01 * m0 + p11 * m1
    out[0], out[1], out[2], out[3], out[4] = p00, 2 * p01, p11, -2 * pull0, -2 * pull1
    out[5] = m0 * pull0 + m1 * pull1 + log(determinant)


cdef void apply_plane(
    Plane plane, const double* z0, const double* z1, Py_ssize_t n, double* out
) noexcept nogil:
    cdef double* t = plane.terms
    cdef double u0, u1
    cdef Py_ssize_t i
    for i in range(n):
        u0 = min(max(plane.a * z0[i], -FARTHEST), FARTHEST)
        u1 = min(max(plane.b * z0[i] + plane.c * z1[i], -FARTHEST), FARTHEST)
        out[i] = (t[0] * u0 + t[1] * u1 + t[3]) * u0 + (t[2] * u1 + t[4]) * u1 + t[5]


def informative_directions(const double[:, ::1] moments):
    """Whether each direction counts; one that adds nothing to the other does not."""
    cdef Plane plane = fit_plane(&moments[0, 0])
    return plane.a != 0, plane.c != 0


def plane_terms(const double[:, ::1] moments):
    """The factors of z0^2, z0 z1, z1^2, z0, z1 and 1 in the log-odds at equal priors."""
    cdef Plane plane = fit_plane(&moments[0, 0])
    cdef double* t = plane.terms
    cdef double a = plane.a, b = plane.b, c = plane.c
    return (
        t[0] * a * a + t[1] * a * b + t[2] * b * b, t[1] * a * c + 2 * t[2] * b * c, t[2] * c * c,
        t[3] * a + t[4] * b, t[4] * c, t[5],
    )


def plane_log_odds(const double[:, ::1] moments, const double[:, ::1] z):
    """Of class 1 at equal priors, from the centred projections z[direction, row]."""
    result = np.empty(z.shape[1])
    cdef double[::1] out = result
    if z.shape[1]:
        apply_plane(fit_plane(&moments[0, 0]), &z[0, 0], &z[1, 0], z.shape[1], &out[0])
    return result


def path_log_odds(
    Matrix matrix,
    const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] offsets,
    const Entry[::1] entries,
    const double[:, :, ::1] moments,
    double[:, :] out,
):
    """out[i] = `plane_log_odds` of the rows at lambda i. The rows of `out` are contiguous."""
    cdef Py_ssize_t i, count = out.shape[0], width = padded(rows.shape[0])
    cdef Gatherer gatherer = Gatherer(matrix, rows)
    cdef double* z = doubles(2 * count * width)
    cdef void* state = leave_gil_for(entries.shape[0] * width)
    try:
        if offsets[count]:
            project_path(gatherer, &offsets[0], &entries[0], count, z)
        for i in range(count):
            apply_plane(
                fit_plane(&moments[i, 0, 0]), z + 2 * i * width, z + (2 * i + 1) * width,
                rows.shape[0], &out[i, 0],
            )
    finally:
        release(z)
        regain_gil(state)


cdef int project_path(
    Gatherer gatherer, const Py_ssize_t* offsets, const Entry* entries, Py_ssize_t count, double* z
) except -1 nogil:
    """z[lambda, direction] += (x - centre) * direction, reading each column once."""
    cdef Py_ssize_t i, k, at, total = offsets[count], width = padded(gatherer.count)
    cdef double* x = gatherer.values
    cdef double* pair
    # Each column's entries are chained, from first[column] by `following`; links count from 1.
    cdef int* following = <int*>allocate((2 * total + gatherer.matrix.n_columns) * sizeof(int))
    cdef int* step = following + total
    cdef int* first = step + total
    for i in reversed(range(count)):
        for k in range(offsets[i], offsets[i + 1]):
            step[k], following[k], first[entries[k].column] = i, first[entries[k].column], k + 1
    for k in range(total):
        at = k + 1 if first[entries[k].column] == k + 1 else 0
        if at:
            gatherer.read(entries[k].column, x)
            simd.affine(x, x, gatherer.count, 1, -entries[k].centre)
        while at:
            pair = z + 2 * step[at - 1] * width
            simd.combine(2, pair, width, &x, entries[at - 1].direction, 1, 0)
            at = following[at - 1]
    release(following)
    return 0
