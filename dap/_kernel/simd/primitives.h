/* The vector primitives under the kernel: one table for each instruction set. */
#ifndef DAP_PRIMITIVES_H
#define DAP_PRIMITIVES_H

#include <stddef.h>
#include <stdint.h>

/* A "padded" length is a multiple of PAD; float weights are padded to 2 * PAD. */
#define PAD 8
#define SKETCH_RANGE 32767
#define SCAN_STRIP 512 /* rows summed at a time, in at least four lanes, to limit float32 error */

/* Under the address sanitizer, forbid the slack that aligning a block leaves after it. */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#define FORBID(start, size) ASAN_POISON_MEMORY_REGION(start, size)
#else
#define FORBID(start, size) ((void)0)
#endif

/* A float32 or float64 matrix in any memory order. Steps count elements. */
typedef struct {
    const void *data;
    ptrdiff_t rows, row_step, column_step;
    int single;
} Strided;

/* Column j of X, shifted and scaled onto +-SKETCH_RANGE and rounded, is at codes + j * stride. */
typedef struct {
    int16_t *codes;
    ptrdiff_t stride;
    uint8_t *constant;
} Sketch;

typedef struct {
    const char *name;

    /* Sketch columns [first, last). Returns 0 if one of them holds NaN or infinity. */
    int (*sketch)(const Strided *x, ptrdiff_t first, ptrdiff_t last, const Sketch *out);
    /* out[k], out[count + k] = codes[columns[k]] @ w0, codes[columns[k]] @ w1 */
    void (*scan)(const Sketch *x, const int *columns, ptrdiff_t count, const float *w0,
                 const float *w1, float *out);
    /* Like scan, but of the squared distances from the means that scan returned. */
    void (*scan_spread)(const Sketch *x, const int *columns, ptrdiff_t count, const float *w0,
                        const float *w1, const float *means, float *out);
    /* bounds = scale * bounds + drift; lists those above level and returns how many. */
    ptrdiff_t (*loosen)(float *bounds, ptrdiff_t padded, float scale, float drift, float level,
                        int *above);

    /* Any length. */
    double (*largest)(const double *x, ptrdiff_t n);                          /* abs(x).max() */
    double (*affine)(double *out, const double *x, ptrdiff_t n, double a, double b);
                                                              /* out = a * x + b; out.sum() */
    /* Padded lengths. */
    double (*dot)(const double *x, const double *y, ptrdiff_t n);
    void (*dot4)(const double *x, double *const *ys, ptrdiff_t start, ptrdiff_t n, double *out);
    /* y[0::2] += a0 * x[0::2]; y[1::2] += a1 * x[1::2] */
    void (*add_pairs)(double *y, const double *x, ptrdiff_t n, double a0, double a1);
    /* out.reshape(2, n)[:, start:] += weights.reshape(count, 2).T @ xs[:count, start:] */
    void (*combine)(double *out, ptrdiff_t n, double *const *xs, const double *weights,
                    ptrdiff_t count, ptrdiff_t start);
} Primitives;

/* The tables that this processor can run, fastest first. Returns how many (at most 3). */
int dap_supported_primitives(const Primitives **tables);

#endif
