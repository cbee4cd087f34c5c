/* The vector primitives under the kernel: one table for each instruction set. */
#ifndef DAP_PRIMITIVES_H
#define DAP_PRIMITIVES_H

#include <stddef.h>
#include <stdint.h>

/* A "padded" length is a multiple of PAD; float weights are padded to 2 * PAD. */
#define PAD 8
#define TILE 16 /* floats in a cache line, and features that are multiplied at a time */
#define BINS 16 /* of a feature: one register of floats, at the widest */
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

/* The stored values of one sparse column, float32 or float64. */
typedef struct {
    const void *data;
    const int *rows;
    ptrdiff_t count;
    int single;
} Entries;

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
    void (*extent)(const double *x, ptrdiff_t n, double *out);       /* out = x.min(), x.max() */
    void (*clip)(double *out, const double *x, ptrdiff_t n, double low, double high, double origin,
                 double unit);                  /* out = (x.clip(low, high) - origin) / unit */
    void (*to_floats)(float *out, const double *x, ptrdiff_t n, double gain);  /* out = gain * x */
    void (*to_doubles)(double *out, const float *x, ptrdiff_t n, double gain); /* likewise */
    /* out[b] = (x[places] > edges[b]).sum(), for BINS edges */
    void (*count_above)(const float *x, const int *places, ptrdiff_t n, const float *edges,
                        float *out);
    /* Padded lengths. */
    double (*dot)(const double *x, const double *y, ptrdiff_t n);
    void (*dot4)(const double *x, double *const *ys, ptrdiff_t start, ptrdiff_t n, double *out);
    /* y[0::2] += a0 * x[0::2]; y[1::2] += a1 * x[1::2] */
    void (*add_pairs)(double *y, const double *x, ptrdiff_t n, double a0, double a1);
    /* In each part, [:split] and [split:n]: y -= weights[part] * x; out[part] = y @ next */
    void (*subtract_then_dot)(double *y, const double *x, const double *weights, const double *next,
                              ptrdiff_t split, ptrdiff_t n, double *out);
    /* For 1, 2 or 4 outputs:
       out.reshape(outputs, n)[:, start:] += weights.reshape(count, outputs).T @ xs[:count, start:] */
    void (*combine)(int outputs, double *out, ptrdiff_t n, double *const *xs, const double *weights,
                    ptrdiff_t count, ptrdiff_t start);
    /* out = weights[:count] @ x[:m].T, where m is a multiple of 4, and count is raised to one */
    void (*products)(float *out, const float *weights, ptrdiff_t count, const float *x, ptrdiff_t m,
                     ptrdiff_t padded);
    /* out = weights[:height, :count] @ x[:count, :padded], for a multiple of 4 in height */
    void (*mix_rows)(float *out, ptrdiff_t out_step, const float *weights, ptrdiff_t weights_step,
                     ptrdiff_t height, const float *x, ptrdiff_t x_step, ptrdiff_t count,
                     ptrdiff_t padded);
    /* out[:TILE, :TILE] = x[:TILE, :TILE].T */
    void (*transpose_tile)(float *out, ptrdiff_t out_step, const float *x, ptrdiff_t x_step);
    /* From the products of feature j with features [first, last): raise each one's `closest` to
       the absolute product, and j's to the largest; and note in `partners` what raised them.
       Products up to `least` may be passed over. */
    void (*keep_closest)(const float *products, ptrdiff_t first, ptrdiff_t last, int j,
                         float least, float *closest, int *partners);

    /* With c = gain * x: sums = c @ weights[rows], for two doubles a row; squares too, of c * c,
       unless NULL. */
    void (*sparse_sums)(Entries x, double gain, const void *weights, double *sums, double *squares);
    double (*sparse_dot)(const double *x, const int *places, ptrdiff_t n, const double *y);
                                                                           /* x @ y[places] */
    /* For float32 entries and by_row[row, :TILE]: out = x @ by_row[rows] */
    void (*sparse_gather)(float *out, Entries x, const float *by_row);
    /* by_row[rows] += outer(x, weights) */
    void (*sparse_scatter)(float *by_row, Entries x, const float *weights);

    void (*compress)(float *out, const double *x, ptrdiff_t n);      /* out = 4 * asinh(x / 4) */
    /* With p = sigmoid(-slope * x): out = weighted @ p, weighted @ (x * p * (1 - p)) */
    void (*logistic_sums)(const float *x, const float *weighted, ptrdiff_t padded, float slope,
                          double *out);
    /* first += exp(x); second += exp(-x) */
    void (*add_odds)(float *first, float *second, const float *x, ptrdiff_t n);
    /* For scores[class, row]: out[:classes] = softmax(slope * scores + offsets) over the classes.
       Two more rows get the mean and the variance of the scores under those chances. */
    void (*softmax)(float *out, const float *scores, ptrdiff_t classes, ptrdiff_t padded,
                    float slope, const double *offsets);
    /* weights @ (x * y); or weights @ x, if y is NULL */
    double (*weighted_dot)(const float *weights, const float *x, const float *y, ptrdiff_t padded);
    /* With u = hypot(distance, first - second) - distance: gains += weight * u / (1 + u) */
    void (*add_gains)(float *gains, const float *first, const float *second, ptrdiff_t n,
                      float distance, float weight);

    /* Over a working set of `size` pairs, with Gram rows `stride` apart. `sweep` updates each block
       once, writes the changes of v into `step`, and returns their squared length. */
    double (*sweep)(double *v, double *r, const double *gram, ptrdiff_t stride, ptrdiff_t size,
                    double lam, double *step);
    void (*subtract_products)(double *r, const double *gram, ptrdiff_t stride, ptrdiff_t size,
                              const double *v);                            /* r -= Gram @ v */
    /* out = max ||r_j||^2, sum ||v_j||, v @ r, v @ r_at_zero */
    void (*gap_sums)(const double *v, const double *r, const double *r_at_zero, ptrdiff_t length,
                     double *out);
    /* out = the two means, and the covariances 00, 01 and 11 with divisor n - 1 */
    void (*pair_moments)(const double *x, const double *y, ptrdiff_t n, double *out);
} Primitives;

/* The tables that this processor can run, fastest first. Returns how many (at most 3). */
int dap_supported_primitives(const Primitives **tables);

#endif
