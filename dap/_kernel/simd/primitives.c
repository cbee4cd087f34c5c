/* Compiled once for each instruction set, named by BACKEND. primitives.h says what each does. */
#include "vector.h"

#include "odds.h"
#include "sketch.h"
#include "sparse.h"

static ptrdiff_t loosen(float *bounds, ptrdiff_t padded, float scale, float drift, float level,
                        int *above)
{
    ptrdiff_t count = 0;
    for (ptrdiff_t j = 0; j < padded; j += FLOATS) {
        Floats loosened = AT(Floats, bounds + j) * scale + drift;
        AT(Floats, bounds + j) = loosened;
        unsigned lanes = lanes_above(loosened, level);
#if WIDTH == 64
        Ints columns = (Ints){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15} + (int)j;
        AT(Ints, above + count) = (Ints)_mm512_maskz_compress_epi32(lanes, (__m512i)columns);
        count += __builtin_popcount(lanes);
#else
        /* For each pattern of four bits: the places of those that are set. */
        static const FourInts places[16] = {
            {0}, {0}, {1}, {0, 1}, {2}, {0, 2}, {1, 2}, {0, 1, 2},
            {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3}};
        static const uint8_t set[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
        for (int lane = 0; lane < FLOATS; lane += 4, lanes >>= 4) {
            AT(FourInts, above + count) = places[lanes & 15] + ((int)j + lane);
            count += set[lanes & 15];
        }
#endif
    }
    return count;
}

static double largest(const double *x, ptrdiff_t n)
{
    Doubles most = {0};
    ptrdiff_t i = 0;
    for (; i + DOUBLES <= n; i += DOUBLES)
        most = greater(most, greater(AT(Doubles, x + i), -AT(Doubles, x + i)));
    for (; i < n; i++)
        most = greater(most, splat(__builtin_fabs(x[i])));
    return max_of(most);
}

static double affine(double *out, const double *x, ptrdiff_t n, double a, double b)
{
    Doubles sums[4] = {{0}}; /* one would wait for its own last addition */
    double tail = 0;
    ptrdiff_t i = 0;
    for (; i + 4 * DOUBLES <= n; i += 4 * DOUBLES)
        for (ptrdiff_t k = 0, at = i; k < 4; k++, at += DOUBLES)
            sums[k] += AT(Doubles, out + at) = a * AT(Doubles, x + at) + b;
    for (; i + DOUBLES <= n; i += DOUBLES)
        sums[0] += AT(Doubles, out + i) = a * AT(Doubles, x + i) + b;
    for (; i < n; i++)
        tail += out[i] = a * x[i] + b;
    return sum_of((sums[0] + sums[1]) + (sums[2] + sums[3])) + tail;
}

static void extent(const double *x, ptrdiff_t n, double *out)
{
    Doubles low = splat(x[0]), high = low;
    ptrdiff_t i = 0;
    for (; i + DOUBLES <= n; i += DOUBLES)
        low = lesser(low, AT(Doubles, x + i)), high = greater(high, AT(Doubles, x + i));
    for (; i < n; i++)
        low = lesser(low, splat(x[i])), high = greater(high, splat(x[i]));
    out[0] = -max_of(-low), out[1] = max_of(high);
}

static void clip(double *out, const double *x, ptrdiff_t n, double low, double high, double origin,
                 double unit)
{
    double gain = 1 / __builtin_sqrt(unit); /* 1 / unit could overflow */
    for (ptrdiff_t i = 0; i < n; i++) {
        double above = x[i] > low ? x[i] : low;
        out[i] = ((above < high ? above : high) - origin) * gain * gain;
    }
}

static void to_floats(float *out, const double *x, ptrdiff_t n, double gain)
{
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = (float)(gain * x[i]);
}

static void to_doubles(double *out, const float *x, ptrdiff_t n, double gain)
{
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = gain * x[i];
}

static void count_above(const float *x, const int *places, ptrdiff_t n, const float *edges,
                        float *out)
{
    Ints counts[BINS / FLOATS] = {{0}};
    for (ptrdiff_t i = 0; i < n; i++)
        for (int v = 0; v < BINS / FLOATS; v++)
            counts[v] -= AT(Floats, edges + v * FLOATS) < x[places[i]]; /* true is -1 */
    for (int v = 0; v < BINS / FLOATS; v++)
        AT(Floats, out + v * FLOATS) = __builtin_convertvector(counts[v], Floats);
}

static double dot(const double *x, const double *y, ptrdiff_t n)
{
    Doubles even = {0}, odd = {0};
    ptrdiff_t i = 0;
    for (; i + 2 * DOUBLES <= n; i += 2 * DOUBLES) {
        even += AT(Doubles, x + i) * AT(Doubles, y + i);
        odd += AT(Doubles, x + i + DOUBLES) * AT(Doubles, y + i + DOUBLES);
    }
    if (i < n)
        even += AT(Doubles, x + i) * AT(Doubles, y + i);
    return sum_of(even + odd);
}

static void dot4(const double *x, double *const *ys, ptrdiff_t start, ptrdiff_t n, double *out)
{
    Doubles sums[4] = {{0}};
    for (ptrdiff_t i = start; i < start + n; i += DOUBLES)
        for (int k = 0; k < 4; k++)
            sums[k] += AT(Doubles, x + i) * AT(Doubles, ys[k] + i);
    for (int k = 0; k < 4; k++)
        out[k] = sum_of(sums[k]);
}

static inline void add_pairs(double *y, const double *x, ptrdiff_t n, double a0, double a1)
{
    Doubles a = alternate(a0, a1);
    for (ptrdiff_t i = 0; i < n; i += PAD)
        for (int k = 0; k < PAD; k += DOUBLES)
            AT(Doubles, y + i + k) += a * AT(Doubles, x + i + k);
}

static void subtract_then_dot(double *y, const double *x, const double *weights, const double *next,
                              ptrdiff_t split, ptrdiff_t n, double *out)
{
    for (int g = 0; g < 2; g++) {
        Doubles weight = splat(weights[g]), sums[2] = {{0}};
        ptrdiff_t i = g ? split : 0, end = g ? n : split;
        for (; i + 2 * DOUBLES <= end; i += 2 * DOUBLES)
            for (ptrdiff_t k = 0, at = i; k < 2; k++, at += DOUBLES)
                sums[k] += (AT(Doubles, y + at) -= weight * AT(Doubles, x + at)) * AT(Doubles, next + at);
        if (i < end)
            sums[0] += (AT(Doubles, y + i) -= weight * AT(Doubles, x + i)) * AT(Doubles, next + i);
        out[g] = sum_of(sums[0] + sums[1]);
    }
}

static void add_gains(float *gains, const float *first, const float *second, ptrdiff_t n,
                      float distance, float weight)
{
    for (ptrdiff_t j = 0; j < n; j++) {
        float square = (first[j] - second[j]) * (first[j] - second[j]);
        float both = __builtin_sqrtf(distance * distance + square) + distance;
        gains[j] += weight * square / (both + square + 1e-20f);
    }
}

#include "combine.h"
#include "sweep.h"

#define QUOTED(name) #name
#define TABLE(name) const Primitives dap_##name = { \
    QUOTED(name), sketch, scan, scan_spread, loosen, largest, affine, extent, clip, to_floats, \
    to_doubles, count_above, dot, dot4, add_pairs, subtract_then_dot, combine, products, mix_rows, \
    transpose_tile, keep_closest, sparse_sums, sparse_dot, sparse_gather, sparse_scatter, \
    compress, logistic_sums, add_odds, softmax, weighted_dot, add_gains, sweep, subtract_products, \
    gap_sums, pair_moments}
#define DEFINE_TABLE(name) TABLE(name)
DEFINE_TABLE(BACKEND);
