/* Small matrix products. Part of primitives.c. */

enum { MOST_VECTORS = 8, REGISTERS = WIDTH == 64 ? 16 : 8 /* for sums: half of all */ };
enum { MIXED = WIDTH == 64 ? 4 : WIDTH == 32 ? 3 : 2 }; /* vectors of each of four outputs */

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
                      ptrdiff_t weights_step, const float *x, ptrdiff_t x_step, ptrdiff_t count)
{
    Floats sums[4][MIXED] = {{{0}}};
    for (ptrdiff_t k = 0; k < count; k++)
        for (int o = 0; o < 4; o++)
            for (int v = 0; v < vectors; v++)
                sums[o][v] += weights[o * weights_step + k] * AT(Floats, x + k * x_step + v * FLOATS);
    for (int o = 0; o < 4; o++)
        for (int v = 0; v < vectors; v++)
            AT(Floats, out + o * out_step + v * FLOATS) = sums[o][v];
}

/* A strip of x serves every row of weights while it is in the first-level cache. */
static void mix_rows(float *out, ptrdiff_t out_step, const float *weights, ptrdiff_t weights_step,
                     ptrdiff_t height, const float *x, ptrdiff_t x_step, ptrdiff_t count,
                     ptrdiff_t padded)
{
    ptrdiff_t i = 0;
#define STRIPS(vectors) \
    for (; i + vectors * FLOATS <= padded; i += vectors * FLOATS) \
        for (ptrdiff_t h = 0; h < height; h += 4) \
            mix_strip(vectors, out + h * out_step + i, out_step, weights + h * weights_step, \
                      weights_step, x + i, x_step, count)
    STRIPS(MIXED);
    STRIPS(2);
    STRIPS(1);
#undef STRIPS
}

static void transpose_tile(float *restrict out, ptrdiff_t out_step, const float *restrict x,
                           ptrdiff_t x_step)
{
    for (int i = 0; i < TILE; i += 4)
        for (int j = 0; j < TILE; j += 4) {
            FourFloats rows[4];
            for (int k = 0; k < 4; k++)
                rows[k] = AT(FourFloats, x + (j + k) * x_step + i);
            for (int k = 0; k < 4; k++)
                AT(FourFloats, out + (i + k) * out_step + j) =
                    (FourFloats){rows[0][k], rows[1][k], rows[2][k], rows[3][k]};
        }
}

static void keep_closest(const float *products, ptrdiff_t first, ptrdiff_t last, int j, float least,
                         float *closest, int *partners)
{
    Floats most = {0};
    Ints places = {0}, own = j - places;
    for (ptrdiff_t i = first; i < last; i += FLOATS) {
        Floats sizes = (Floats)(AT(Ints, products + i - first) & INT32_MAX);
        if (!lanes_above(sizes, least))
            continue;
        Ints closer = sizes > AT(Floats, closest + i), larger = sizes > most;
        AT(Floats, closest + i) = pick(closer, sizes, AT(Floats, closest + i));
        AT(Floats, partners + i) = pick(closer, (Floats)own, AT(Floats, partners + i));
        most = pick(larger, sizes, most);
        places = (Ints)pick(larger, (Floats)((int)i - (Ints){0}), (Floats)places);
    }
    for (unsigned lanes = lanes_above(most, closest[j]); lanes; lanes &= lanes - 1) {
        int lane = __builtin_ctz(lanes);
        if (most[lane] > closest[j])
            closest[j] = most[lane], partners[j] = places[lane] + lane;
    }
}
