# The vector primitives (documented in simd/primitives.h) and the choice among them.

cdef extern from "simd/primitives.h" nogil:
    enum:
        PAD
        TILE
        BINS
        SKETCH_RANGE
        SCAN_STRIP

    ctypedef struct Strided:
        const void* data
        ptrdiff_t rows, row_step, column_step
        int single

    ctypedef struct Sketch:
        int16_t* codes
        ptrdiff_t stride
        uint8_t* constant

    ctypedef struct Entries:
        const void* data
        const int* rows
        ptrdiff_t count
        int single

    ctypedef struct Primitives:
        const char* name
        int sketch(const Strided*, ptrdiff_t, ptrdiff_t, const Sketch*) nogil
        void scan(const Sketch*, const int*, ptrdiff_t, const float*, const float*, float*) nogil
        void scan_spread(
            const Sketch*, const int*, ptrdiff_t, const float*, const float*, const float*, float*
        ) nogil
        ptrdiff_t loosen(float*, ptrdiff_t, float, float, float, int*) nogil
        double largest(const double*, ptrdiff_t) nogil
        double affine(double*, const double*, ptrdiff_t, double, double) nogil
        void extent(const double*, ptrdiff_t, double*) nogil
        void clip(double*, const double*, ptrdiff_t, double, double, double, double) nogil
        void to_floats(float*, const double*, ptrdiff_t, double) nogil
        void to_doubles(double*, const float*, ptrdiff_t, double) nogil
        void count_above(const float*, const int*, ptrdiff_t, const float*, float*) nogil
        double dot(const double*, const double*, ptrdiff_t) nogil
        void dot4(const double*, double**, ptrdiff_t, ptrdiff_t, double*) nogil
        void add_pairs(double*, const double*, ptrdiff_t, double, double) nogil
        void subtract_then_dot(
            double*, const double*, const double*, const double*, ptrdiff_t, ptrdiff_t, double*
        ) nogil
        void combine(int, double*, ptrdiff_t, double**, const double*, ptrdiff_t, ptrdiff_t) nogil
        void products(float*, const float*, ptrdiff_t, const float*, ptrdiff_t, ptrdiff_t) nogil
        void mix_rows(
            float*, ptrdiff_t, const float*, ptrdiff_t, ptrdiff_t, const float*, ptrdiff_t,
            ptrdiff_t, ptrdiff_t,
        ) nogil
        void transpose_tile(float*, ptrdiff_t, const float*, ptrdiff_t) nogil
        void keep_closest(const float*, ptrdiff_t, ptrdiff_t, int, float, float*, int*) nogil
        void compress(float*, const double*, ptrdiff_t) nogil
        void logistic_sums(const float*, const float*, ptrdiff_t, float, double*) nogil
        void add_odds(float*, float*, const float*, ptrdiff_t) nogil
        void softmax(float*, const float*, ptrdiff_t, ptrdiff_t, float, const double*) nogil
        double weighted_dot(const float*, const float*, const float*, ptrdiff_t) nogil
        void add_gains(float*, const float*, const float*, ptrdiff_t, float, float) nogil
        double sweep(double*, double*, const double*, ptrdiff_t, ptrdiff_t, double, double*) nogil
        void subtract_products(double*, const double*, ptrdiff_t, ptrdiff_t, const double*) nogil
        void gap_sums(const double*, const double*, const double*, ptrdiff_t, double*) nogil
        void pair_moments(const double*, const double*, ptrdiff_t, double*) nogil
        void sparse_sums(Entries, double, const void*, double*, double*) nogil
        double sparse_dot(const double*, const int*, ptrdiff_t, const double*) nogil
        void sparse_gather(float*, Entries, const float*) nogil
        void sparse_scatter(float*, Entries, const float*) nogil

    void FORBID(void*, size_t)
    int dap_supported_primitives(const Primitives**)


cdef const Primitives* supported[3]
cdef int n_supported = dap_supported_primitives(supported)
cdef const Primitives* simd = supported[0]


def backends():
    """Name the vector back ends that this processor can run, fastest first."""
    return [supported[k].name.decode() for k in range(n_supported)]


def backend():
    """Name the vector back end in use."""
    return simd.name.decode()


def use_backend(name):
    """Switch the whole process to one of `backends()`."""
    global simd
    names = backends()
    if name not in names:
        raise ValueError(f"no vector back end {name!r} here; this processor runs {names}")
    simd = supported[<int>names.index(name)]


cdef inline Py_ssize_t padded(Py_ssize_t length, Py_ssize_t multiple=PAD) noexcept nogil:
    return (length + multiple - 1) & -multiple  # a power of two


cdef inline void add_scaled(double* y, const double* x, Py_ssize_t n, double a) noexcept nogil:
    simd.add_pairs(y, x, n, a, a)  # y += a * x


cdef inline double norm(double a, double b) noexcept nogil:
    return sqrt(a * a + b * b)
