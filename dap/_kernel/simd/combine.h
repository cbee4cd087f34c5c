/* Small matrix products. Part of primitives.c. */

enum { MOST_VECTORS = 8, REGISTERS = WIDTH == 64 ? 16 : 8 /* for sums: half of all */ };

/* `vectors` registers of each output, held there across all the columns. */
INLINE void combine_strip(int outputs, int vectors, double *out, ptrdiff_t n, double *const *xs,
                          const double *weights, ptrdiff_t count, ptrdiff_t i)
{
    Doubles sums[4][MOST_VECTORS];
    for (int o = 0; o < outputs; o++)
        for (int v = 0; v < vectors; v++)
            sums[o][v] = AT(Doubles, out + o * n + i + v * DOUBLES);
    for (ptrdiff_t k = 0; k < count; k++)
        for (int v = 0; v < vectors; v++) {
            Doubles x = AT(Doubles, xs[k] + i + v * DOUBLES);
            for (int o = 0; o < outputs; o++)
                sums[o][v] += weights[outputs * k + o] * x;
        }
    for (int o = 0; o < outputs; o++)
        for (int v = 0; v < vectors; v++)
            AT(Doubles, out + o * n + i + v * DOUBLES) = sums[o][v];
}

/* A narrow strip waits on its own sums, so what is left over takes as few strips as it can. */
INLINE void combine_strips(int outputs, double *out, ptrdiff_t n, double *const *xs,
                           const double *weights, ptrdiff_t count, ptrdiff_t i)
{
#define STRIPS(vectors) \
    for (; vectors * outputs <= REGISTERS && i + vectors * DOUBLES <= n; i += vectors * DOUBLES) \
        combine_strip(outputs, vectors, out, n, xs, weights, count, i)
    STRIPS(MOST_VECTORS);
    STRIPS(5);
    STRIPS(4);
    STRIPS(3);
    STRIPS(2);
    STRIPS(1);
#undef STRIPS
}

static void combine(int outputs, double *out, ptrdiff_t n, double *const *xs, const double *weights,
                    ptrdiff_t count, ptrdiff_t start)
{
    if (outputs == 1)
        combine_strips(1, out, n, xs, weights, count, start);
    else if (outputs == 2)
        combine_strips(2, out, n, xs, weights, count, start);
    else
        combine_strips(4, out, n, xs, weights, count, start);
}

/* Four rows of x meet several rows of weights, with all their sums in registers. */
static void products(float *out, const float *weights, ptrdiff_t count, const float *x, ptrdiff_t m,
                     ptrdiff_t padded)
{
    enum { HEIGHT = REGISTERS / 4 };
    for (ptrdiff_t j = 0; j < m; j += 4)
        for (ptrdiff_t k = 0; k < count; k += HEIGHT) {
            Floats sums[HEIGHT][4] = {{{0}}};
            for (ptrdiff_t i = 0; i < padded; i += FLOATS)
                for (int c = 0; c < 4; c++) {
                    Floats values = AT(Floats, x + (j + c) * padded + i);
                    for (int h = 0; h < HEIGHT; h++)
                        sums[h][c] += values * AT(Floats, weights + (k + h) * padded + i);
                }
            for (int h = 0; h < HEIGHT; h++)
                AT(FourFloats, out + (k + h) * m + j) = sums_of(sums[h]);
        }
}

INLINE void mix_strip(int vectors, float *out, ptrdiff_t out_step, const float *weights,
                      const float *x, ptrdiff_t x_step, ptrdiff_t count)
{
    Floats sums[4][REGISTERS / 4] = {{{0}}};
    for (ptrdiff_t k = 0; k < count; k++)
        for (int v = 0; v < vectors; v++) {
            Floats values = AT(Floats, x + k * x_step + v * FLOATS);
            for (int o = 0; o < 4; o++)
                sums[o][v] += weights[o * count + k] * values;
        }
    for (int o = 0; o < 4; o++)
        for (int v = 0; v < vectors; v++)
            AT(Floats, out + o * out_step + v * FLOATS) = sums[o][v];
}

/* A strip of x serves every row of weights while it is in the first-level cache. */
static void mix_rows(float *out, const float *weights, ptrdiff_t height, const float *x,
                     ptrdiff_t x_step, ptrdiff_t count, ptrdiff_t padded)
{
    ptrdiff_t i = 0, widest = REGISTERS / 4 * FLOATS;
    for (; i + widest <= padded; i += widest)
        for (ptrdiff_t h = 0; h < height; h += 4)
            mix_strip(REGISTERS / 4, out + h * padded + i, padded, weights + h * count, x + i,
                      x_step, count);
    for (; i < padded; i += FLOATS)
        for (ptrdiff_t h = 0; h < height; h += 4)
            mix_strip(1, out + h * padded + i, padded, weights + h * count, x + i, x_step, count);
}
