"""The compiled kernel. It sees numbers and row indices: no labels, names or files.

One extension, so that the compiler can inline across its parts. Each part uses only those above.
"""

cimport cython  # no-cython-lint
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer  # no-cython-lint
from libc.float cimport DBL_EPSILON, DBL_MAX, DBL_MIN, FLT_EPSILON, FLT_MAX  # no-cython-lint
from libc.limits cimport INT_MAX  # no-cython-lint
from libc.math cimport INFINITY, ceil, exp, fabs, fabsf, frexp, ldexp, log  # no-cython-lint
from libc.math cimport M_PI, asinh, cos, erfc, sin, sinh, sqrt, sqrtf, tanh  # no-cython-lint
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t  # no-cython-lint
from libc.string cimport memcmp, memcpy, memmove, memset  # no-cython-lint

import numpy as np  # no-cython-lint


cdef extern from "Python.h" nogil:
    ctypedef struct PyThreadState
    void* PyMem_RawCalloc(size_t, size_t)
    void PyMem_RawFree(void*)
    void* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState*)


# Vector primitives, memory, interrupts and BLAS.
include "support/primitives.pxi"
include "support/memory.pxi"
include "support/clock.pxi"
include "support/blas.pxi"

# Reading X.
include "matrix/dense.pxi"
include "matrix/sparse.pxi"
include "matrix/columns.pxi"
include "matrix/summaries.pxi"

# Solving the paper's problem (6). Start at descent.pxi; stalls/ is only for ill-conditioned data.
include "solver/sample.pxi"
include "solver/sparse_sample.pxi"
include "solver/screen.pxi"
include "solver/working_set.pxi"
include "solver/acceleration.pxi"
include "solver/stalls/cholesky.pxi"
include "solver/stalls/hessian.pxi"
include "solver/stalls/row_hessian.pxi"
include "solver/stalls/newton.pxi"
include "solver/stalls/proximal.pxi"
include "solver/descent.pxi"
include "solver/paths.pxi"
include "solver/audit.pxi"

# The statistics of rules and of calibration. The solver uses none of these.
include "statistics/plane.pxi"
include "statistics/gaussian.pxi"
include "statistics/calibration.pxi"
include "statistics/evidence.pxi"
include "statistics/temperature.pxi"
include "statistics/residuals.pxi"
include "statistics/moments.pxi"
include "statistics/ladder.pxi"
include "statistics/scaling.pxi"
include "statistics/entries.pxi"
include "statistics/squashing.pxi"
include "statistics/forward.pxi"
include "statistics/orders.pxi"
include "statistics/products.pxi"
include "statistics/correlations.pxi"
include "statistics/factors.pxi"
include "statistics/correlation_tests.pxi"
include "statistics/deviances.pxi"
include "statistics/smooth.pxi"
