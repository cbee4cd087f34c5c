/* Building and scanning the 16-bit sketch of X. Part of primitives.c. */
#include <float.h>

#define BLOCK 512 /* columns sketched together when rows are contiguous */
#define QUADS 8   /* groups of four rows written together: one cache line of a column */
#define AHEAD 8   /* columns fetched ahead of a scan */
#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* Elements first, first + 1, ... of a line of X; past its end, the last one again. */
INLINE Doubles read_line(const Strided *x, int single, ptrdiff_t start, ptrdiff_t step,
                         ptrdiff_t first, ptrdiff_t length)
{
    const float *floats = (const float *)x->data;
    const double *doubles = (const double *)x->data;
    if (__builtin_expect(step == 1 && first + DOUBLES <= length, 1))
        return single ? __builtin_convertvector(AT(HalfFloats, floats + start + first), Doubles)
                      : AT(Doubles, doubles + start + first);
    double values[DOUBLES];
    for (int lane = 0; lane < DOUBLES; lane++) {
        ptrdiff_t at = start + step * MIN(first + lane, length - 1);
        values[lane] = single ? floats[at] : doubles[at];
    }
    return AT(Doubles, values);
}

/* Computed as an integer, since the element may lie past the end of X. */
INLINE void prefetch(const Strided *x, int single, ptrdiff_t at)
{
    __builtin_prefetch((const void *)((uintptr_t)x->data + (uintptr_t)(at * (single ? 4 : 8))));
}

INLINE void fit_range(Doubles low, Doubles high, Doubles *centre, Doubles *gain)
{
    *centre = low / 2 + high / 2;
    *gain = SKETCH_RANGE / greater(high - *centre, *centre - low);
    *gain = choose((Bits)(*gain <= DBL_MAX), *gain, splat(0));
}

/* Adding 1.5 * 2^52 leaves the nearest integer in the low bits. */
INLINE Bits encode(Doubles x, Doubles centre, Doubles gain)
{
    return (Bits)((x - centre) * gain + 0x1.8p52) & 0xFFFF;
}

INLINE int sketch_by_columns(Strided x, int single, ptrdiff_t first, ptrdiff_t last, Sketch out)
{
    Doubles poison = {0}; /* x * 0 is NaN unless x is finite */
    for (ptrdiff_t j = first; j < last; j++) {
        ptrdiff_t start = j * x.column_step, next = start + 2 * x.column_step;
        Doubles low = splat(DBL_MAX), high = -low, checked = {0}, centre, gain;
        for (ptrdiff_t i = 0; i < x.rows; i += DOUBLES) {
            prefetch(&x, single, next + i * x.row_step);
            Doubles values = read_line(&x, single, start, x.row_step, i, x.rows);
            low = lesser(low, values), high = greater(high, values), checked += values * 0;
        }
        poison += checked;
        low = splat(-max_of(-low)), high = splat(max_of(high));
        out.constant[j] = low[0] == high[0];
        fit_range(low, high, &centre, &gain);
        for (ptrdiff_t i = 0; i < out.stride; i += DOUBLES) {
            Bits codes = encode(read_line(&x, single, start, x.row_step, i, x.rows), centre, gain);
            AT(HalfShorts, out.codes + j * out.stride + i) = __builtin_convertvector(codes, HalfShorts);
        }
    }
    return sum_of(poison) == 0;
}

/* At most BLOCK columns. Four rows' codes share a 64-bit lane, which makes the transpose cheap. */
INLINE int sketch_by_rows(Strided x, int single, ptrdiff_t first, ptrdiff_t last, Sketch out)
{
    enum { SLOTS = BLOCK / DOUBLES };
    Doubles low[SLOTS], high[SLOTS], centre[SLOTS], gain[SLOTS], poison = {0};
    ptrdiff_t width = last - first, slots = (width + DOUBLES - 1) / DOUBLES, starts[4];
    for (ptrdiff_t s = 0; s < slots; s++)
        low[s] = splat(DBL_MAX), high[s] = splat(-DBL_MAX);
    for (ptrdiff_t i = 0; i < x.rows; i += 4) {
        for (int k = 0; k < 4; k++)
            starts[k] = MIN(i + k, x.rows - 1) * x.row_step + first;
        for (ptrdiff_t s = 0; s < slots; s++) {
            Doubles least = low[s], most = high[s], checked = {0};
            for (int k = 0; k < 4; k++) {
                prefetch(&x, single, starts[k] + 4 * x.row_step + s * DOUBLES);
                Doubles values = read_line(&x, single, starts[k], 1, s * DOUBLES, width);
                least = lesser(least, values), most = greater(most, values), checked += values * 0;
            }
            low[s] = least, high[s] = most, poison += checked;
        }
    }
    for (ptrdiff_t s = 0; s < slots; s++)
        fit_range(low[s], high[s], &centre[s], &gain[s]);
    for (ptrdiff_t j = 0; j < width; j++)
        out.constant[first + j] = low[j / DOUBLES][j % DOUBLES] == high[j / DOUBLES][j % DOUBLES];
    for (ptrdiff_t top = 0; top < out.stride; top += 4 * QUADS) {
        uint64_t packed[QUADS][BLOCK + 8]; /* the slack keeps a column out of one cache set */
        ptrdiff_t quads = MIN(QUADS, (out.stride - top) / 4);
        for (ptrdiff_t q = 0; q < quads; q++) {
            for (int k = 0; k < 4; k++)
                starts[k] = MIN(top + 4 * q + k, x.rows - 1) * x.row_step + first;
            for (ptrdiff_t s = 0; s < slots; s++) {
                Bits codes = {0};
                for (int k = 0; k < 4; k++) {
                    prefetch(&x, single, starts[k] + 4 * x.row_step + s * DOUBLES);
                    Doubles values = read_line(&x, single, starts[k], 1, s * DOUBLES, width);
                    int place = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? k : 3 - k;
                    codes |= encode(values, centre[s], gain[s]) << (16 * place);
                }
                AT(Bits, packed[q] + s * DOUBLES) = codes;
            }
        }
        for (ptrdiff_t j = 0; j < width; j++) {
            int16_t *codes = out.codes + (first + j) * out.stride + top;
            __builtin_prefetch(codes + 8 * QUADS, 1);
            for (ptrdiff_t q = 0; q < quads; q += 2)
                memcpy(codes + 4 * q, &packed[q][j], 8), memcpy(codes + 4 * q + 4, &packed[q + 1][j], 8);
        }
    }
    return sum_of(poison) == 0;
}

static int sketch(const Strided *x, ptrdiff_t first, ptrdiff_t last, const Sketch *out)
{
    if (x->column_step != 1)
        return x->single ? sketch_by_columns(*x, 1, first, last, *out)
                         : sketch_by_columns(*x, 0, first, last, *out);
    int finite = 1;
    for (; first < last; first += BLOCK) {
        ptrdiff_t end = MIN(first + BLOCK, last);
        finite &= x->single ? sketch_by_rows(*x, 1, first, end, *out)
                            : sketch_by_rows(*x, 0, first, end, *out);
    }
    return finite;
}

/* Four columns at a time. A column's last vector may run into the next, where weights are zero. */
INLINE void scan_columns(const Sketch *x, const int *columns, ptrdiff_t count, const float *w0,
                         const float *w1, const float *means, float *out)
{
    int ahead = x->stride > SCAN_STRIP ? 0 : AHEAD; /* the processor streams long columns itself */
    for (ptrdiff_t k = 0; k < count; k += 4) {
        const int16_t *codes[4], *later[4];
        FourFloats sums0 = {0}, sums1 = {0};
        float mean0[4], mean1[4];
        for (int c = 0; c < 4; c++) {
            ptrdiff_t at = MIN(k + c, count - 1);
            codes[c] = x->codes + columns[at] * x->stride;
            later[c] = x->codes + columns[MIN(at + ahead, count - 1)] * x->stride;
            mean0[c] = means ? means[at] : 0, mean1[c] = means ? means[count + at] : 0;
        }
        for (ptrdiff_t top = 0; top < x->stride; top += SCAN_STRIP) {
            Floats sum0[4] = {{0}}, sum1[4] = {{0}};
            for (ptrdiff_t i = top, end = MIN(top + SCAN_STRIP, x->stride); i < end; i += FLOATS)
                for (int c = 0; c < 4; c++) {
                    Floats a = widen(codes[c] + i), b = a;
                    if (means)
                        a -= mean0[c], b -= mean1[c], a *= a, b *= b;
                    else
                        __builtin_prefetch(later[c] + i);
                    sum0[c] += a * AT(Floats, w0 + i), sum1[c] += b * AT(Floats, w1 + i);
                }
            sums0 += sums_of(sum0), sums1 += sums_of(sum1);
        }
        if (k + 4 <= count)
            AT(FourFloats, out + k) = sums0, AT(FourFloats, out + count + k) = sums1;
        else
            for (int c = 0; k + c < count; c++)
                out[k + c] = sums0[c], out[count + k + c] = sums1[c];
    }
}

static void scan(const Sketch *x, const int *columns, ptrdiff_t count, const float *w0,
                 const float *w1, float *out)
{
    scan_columns(x, columns, count, w0, w1, NULL, out);
}

__attribute__((nonnull)) static void scan_spread(const Sketch *x, const int *columns,
                                                 ptrdiff_t count, const float *w0, const float *w1,
                                                 const float *means, float *out)
{
    scan_columns(x, columns, count, w0, w1, means, out);
}
