# The four routines of SciPy's BLAS and LAPACK that the linear rules need, for arrays in C order.
#
# They are looked up at first use: a `cimport` would load scipy.linalg on every `import dap`.

ctypedef fused real:
    float
    double

ctypedef void (*Gemm)(
    char*, char*, int*, int*, int*, void*, void*, int*, void*, int*, void*, void*, int*
) noexcept nogil
ctypedef void (*Syrk)(
    char*, char*, int*, int*, void*, void*, int*, void*, void*, int*
) noexcept nogil
ctypedef void (*Trsm)(
    char*, char*, char*, char*, int*, int*, void*, void*, int*, void*, int*
) noexcept nogil
ctypedef void (*Potrf)(char*, int*, void*, int*, int*) noexcept nogil

cdef struct Blas:
    Gemm gemm
    Syrk syrk
    Trsm trsm
    Potrf potrf

cdef Blas blas[2]  # in single precision, then double


cdef int load_blas() except -1:
    if blas[1].potrf == NULL:
        from scipy.linalg import cython_blas, cython_lapack
        for k, precision in enumerate("sd"):
            blas[k].gemm = <Gemm>routine(cython_blas, precision + "gemm")
            blas[k].syrk = <Syrk>routine(cython_blas, precision + "syrk")
            blas[k].trsm = <Trsm>routine(cython_blas, precision + "trsm")
            blas[k].potrf = <Potrf>routine(cython_lapack, precision + "potrf")
    return 0


cdef void* routine(module, name) except NULL:
    capsule = module.__pyx_capi__[name]
    cdef const char* signature = PyCapsule_GetName(capsule)
    if b", int *," not in <bytes>signature:
        raise ImportError("dap needs a SciPy whose BLAS takes 32-bit integers")
    return PyCapsule_GetPointer(capsule, signature)


cdef void multiply(
    real* out, int m, int n, int inner, real* a, real* b, bint b_transposed
) noexcept nogil:
    """out[:m, :n] = a[:m, :inner] @ b, or @ b.T."""
    cdef real one = 1, zero = 0
    cdef int b_step = inner if b_transposed else n
    blas[real is double].gemm(
        "T" if b_transposed else "N", "N", &n, &m, &inner, &one, b, &b_step, a, &inner, &zero, out,
        &n,
    )


cdef void add_gram(real* out, real* x, int m, int n, bint of_columns) noexcept nogil:
    """out += x @ x.T, or x.T @ x, for x[:m, :n]. Only the upper triangle is written."""
    cdef real one = 1
    cdef int order = n if of_columns else m, inner = m if of_columns else n
    blas[real is double].syrk(
        "L", "N" if of_columns else "T", &order, &inner, &one, <void*>x, &n, &one, out, &order
    )


cdef bint factorize(real* matrix, int order) noexcept nogil:
    """Its upper triangle becomes U, with U.T @ U = matrix. False if it is not positive definite."""
    cdef int failed
    blas[real is double].potrf("L", &order, matrix, &order, &failed)
    return failed == 0


cdef void solve_factor(real* factor, int order, real* x, int count, bint back) noexcept nogil:
    """Each of the rows x[:count] becomes solve(U.T, row); or solve(U, row), going `back`."""
    cdef real one = 1
    blas[real is double].trsm(
        "L", "L", "T" if back else "N", "N", &order, &count, &one, <void*>factor, &order, x, &order
    )
