/* Sums over sparse columns, in four chains so that additions overlap. Part of primitives.c. */

INLINE void sum_entries(Entries x, int single, double gain, const TwoDoubles *weights,
                        double *sums, double *squares)
{
    TwoDoubles first[4] = {{0}}, second[4] = {{0}};
#define ADD(chain, k) do { \
        double value = single ? ((const float *)x.data)[k] : gain * ((const double *)x.data)[k]; \
        TwoDoubles term = value * weights[x.rows[k]]; \
        first[chain] += term; \
        if (squares) \
            second[chain] += term * value; \
    } while (0)
    ptrdiff_t k = 0;
    for (; k + 8 <= x.count; k += 8) {
        __builtin_prefetch((const char *)x.data + (k + 256) * (single ? 4 : 8));
        __builtin_prefetch(x.rows + k + 256);
        for (int chain = 0; chain < 8; chain++)
            ADD(chain % 4, k + chain);
    }
    for (; k < x.count; k++)
        ADD(0, k);
#undef ADD
    double late = single ? gain : 1; /* the square of a float32 cannot overflow a double */
    AT(TwoDoubles, sums) = (first[0] + first[1] + first[2] + first[3]) * late;
    if (squares)
        AT(TwoDoubles, squares) = (second[0] + second[1] + second[2] + second[3]) * late * late;
}

/* The same for float32 without squares, which is most of a large fit: two entries a product. */
static void sum_singles(Entries x, double gain, const TwoDoubles *weights, double *sums)
{
#if WIDTH > 16
    const float *data = x.data;
    __m256d chains[4] = {{0}};
    TwoDoubles tail = {0};
    ptrdiff_t k = 0;
    for (; k + 8 <= x.count; k += 8) {
        __builtin_prefetch(data + k + 256), __builtin_prefetch(x.rows + k + 256);
        for (int half = 0; half < 2; half++) {
            __m256d four = _mm256_cvtps_pd(_mm_loadu_ps(data + k + 4 * half));
            const int *at = x.rows + k + 4 * half;
            chains[half] +=
                _mm256_unpacklo_pd(four, four) * _mm256_set_m128d(weights[at[2]], weights[at[0]]);
            chains[2 + half] +=
                _mm256_unpackhi_pd(four, four) * _mm256_set_m128d(weights[at[3]], weights[at[1]]);
        }
    }
    for (; k < x.count; k++)
        tail += (double)data[k] * weights[x.rows[k]];
    __m256d all = chains[0] + chains[1] + chains[2] + chains[3];
    AT(TwoDoubles, sums) = (tail + (TwoDoubles){all[0] + all[2], all[1] + all[3]}) * gain;
#else
    sum_entries(x, 1, gain, weights, sums, NULL);
#endif
}

static void sparse_sums(Entries x, double gain, const void *weights, double *sums, double *squares)
{
    if (squares)
        sum_entries(x, x.single, gain, weights, sums, squares);
    else if (x.single)
        sum_singles(x, gain, weights, sums);
    else
        sum_entries(x, 0, gain, weights, sums, NULL);
}

static double sparse_dot(const double *x, const int *places, ptrdiff_t n, const double *y)
{
    TwoDoubles sums[4] = {{0}};
    double tail = 0;
    ptrdiff_t k = 0;
    for (; k + 8 <= n; k += 8) {
        __builtin_prefetch(x + k + 128), __builtin_prefetch(places + k + 128);
        for (int chain = 0; chain < 4; chain++) {
            const int *at = places + k + 2 * chain;
            sums[chain] += AT(TwoDoubles, x + k + 2 * chain) * (TwoDoubles){y[at[0]], y[at[1]]};
        }
    }
    for (; k < n; k++)
        tail += x[k] * y[places[k]];
    sums[0] += sums[1] + sums[2] + sums[3];
    return sums[0][0] + sums[0][1] + tail;
}

enum { LINE = TILE / FLOATS }; /* vectors in a tile's row */

static void sparse_gather(float *out, Entries x, const float *by_row)
{
    const float *values = x.data;
    Floats sums[2][LINE] = {{{0}}}; /* two entries at a time, so that no sum waits for itself */
    for (ptrdiff_t i = 0; i < x.count; i += 2)
        for (int k = 0; k < 2 && i + k < x.count; k++)
            for (int v = 0; v < LINE; v++)
                sums[k][v] +=
                    values[i + k] * AT(Floats, by_row + (ptrdiff_t)x.rows[i + k] * TILE + v * FLOATS);
    for (int v = 0; v < LINE; v++)
        AT(Floats, out + v * FLOATS) = sums[0][v] + sums[1][v];
}

static void sparse_scatter(float *by_row, Entries x, const float *weights)
{
    const float *values = x.data;
    Floats own[LINE];
    memcpy(own, weights, sizeof own);
    for (ptrdiff_t i = 0; i < x.count; i++) {
        float value = values[i], *row = by_row + (ptrdiff_t)x.rows[i] * TILE;
        for (int v = 0; v < LINE; v++)
            AT(Floats, row + v * FLOATS) += value * own[v];
    }
}
