/* Calibrating and coupling log-odds in float32, to a few units in the last place.
   Part of primitives.c. */

#define KNEE 4.0f
#define LN2 0.693147180559945f

INLINE Floats pick(Ints mask, Floats yes, Floats no)
{
    return (Floats)((mask & (Ints)yes) | (~mask & (Ints)no));
}

INLINE Floats clamp(Floats x, float limit)
{
    Floats high = limit - (Floats){0};
    return pick(x > high, high, pick(x < -high, -high, x));
}

/* For |x| <= 80. */
INLINE Floats exponential(Floats x)
{
    Floats shifted = x * (1 / LN2) + 0x1.8p23f, whole = shifted - 0x1.8p23f;
    Floats r = x - whole * 0.693359375f + whole * 2.12194440e-4f;
    Floats tail = 1.f / 24 + r * (1.f / 120 + r * (1.f / 720 + r * (1.f / 5040)));
    Floats series = 1 + r * (1 + r * (0.5f + r * (1.f / 6 + r * tail)));
    return (Floats)((Unsigneds)series + ((Unsigneds)shifted << 23));
}

/* log(1 + x) for x >= 0, by the series of atanh around the nearest power of two. */
INLINE Floats log_one_plus(Floats x)
{
    Floats y = 1 + x;
    Ints power = ((Ints)y - 0x3F3504F3) >> 23;
    Floats excess = pick(power == 0, x, (Floats)((Ints)y - (power << 23)) - 1);
    Floats s = excess / (2 + excess), q = s * s;
    Floats series = s * (2 + q * (2.f / 3 + q * (2.f / 5 + q * (2.f / 7 + q * (2.f / 9)))));
    return series + LN2 * __builtin_convertvector(power, Floats);
}

/* KNEE * asinh(x / KNEE) */
INLINE Floats compressed(Floats x)
{
    Ints sign = (Ints)x & INT32_MIN;
    Floats a = clamp((Floats)((Ints)x ^ sign) * (1 / KNEE), 1e30f), b = clamp(a, 1e6f);
    Floats excess = pick(a > b, a, b * b / (1 + root(1 + b * b))); /* sqrt(1 + a * a) - 1 */
    return (Floats)((Ints)(KNEE * log_one_plus(a + excess)) | sign);
}

/* A vector, or what is left of one, padded with zeros. */
INLINE Floats read_floats(const float *x, ptrdiff_t left)
{
    Floats values = {0};
    if (__builtin_expect(left >= FLOATS, 1))
        return AT(Floats, x);
    memcpy(&values, x, left * sizeof(float));
    return values;
}

INLINE void write_floats(float *x, ptrdiff_t left, Floats values)
{
    if (__builtin_expect(left >= FLOATS, 1))
        AT(Floats, x) = values;
    else
        memcpy(x, &values, left * sizeof(float));
}

static void compress(float *out, const double *x, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = (float)x[i];
    for (ptrdiff_t i = 0; i < n; i += FLOATS)
        write_floats(out + i, n - i, compressed(read_floats(out + i, n - i)));
}

static void logistic_sums(const float *x, const float *weighted, ptrdiff_t padded, float slope,
                          double *out)
{
    Floats level = {0}, bend = {0};
    for (ptrdiff_t i = 0; i < padded; i += FLOATS) {
        Floats m = AT(Floats, x + i), w = AT(Floats, weighted + i);
        Floats odds = exponential(clamp(slope * m, 40)), against = 1 / (1 + odds);
        level += w * against, bend += w * m * (odds * against) * against;
    }
    out[0] = out[1] = 0;
    for (int lane = 0; lane < FLOATS; lane++)
        out[0] += level[lane], out[1] += bend[lane];
}

static void add_odds(float *first, float *second, const float *x, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < n; i += FLOATS) {
        Floats odds = exponential(clamp(read_floats(x + i, n - i), 79));
        write_floats(first + i, n - i, read_floats(first + i, n - i) + odds);
        write_floats(second + i, n - i, read_floats(second + i, n - i) + 1 / odds);
    }
}

static void softmax(float *out, const float *scores, ptrdiff_t classes, ptrdiff_t padded,
                    float slope, const double *offsets)
{
    for (ptrdiff_t i = 0; i < padded; i += FLOATS) {
        Floats top = -INFINITY - (Floats){0}, total = {0}, mean = {0}, variance = {0};
        for (ptrdiff_t k = 0, at = i; k < classes; k++, at += padded) {
            Floats odds = AT(Floats, out + at) = slope * AT(Floats, scores + at) + (float)offsets[k];
            top = pick(odds > top, odds, top);
        }
        for (ptrdiff_t k = 0, at = i; k < classes; k++, at += padded) /* products stay normal */
            total += AT(Floats, out + at) = exponential(clamp(AT(Floats, out + at) - top, 30));
        for (ptrdiff_t k = 0, at = i; k < classes; k++, at += padded)
            mean += (AT(Floats, out + at) *= 1 / total) * AT(Floats, scores + at);
        for (ptrdiff_t k = 0, at = i; k < classes; k++, at += padded) {
            Floats apart = AT(Floats, scores + at) - mean;
            variance += AT(Floats, out + at) * apart * apart;
        }
        AT(Floats, out + classes * padded + i) = mean;
        AT(Floats, out + (classes + 1) * padded + i) = variance;
    }
}

static double weighted_dot(const float *weights, const float *x, const float *y, ptrdiff_t padded)
{
    Floats sums = {0};
    for (ptrdiff_t i = 0; i < padded; i += FLOATS) {
        Floats terms = AT(Floats, weights + i) * AT(Floats, x + i);
        if (y)
            terms *= AT(Floats, y + i);
        sums += terms;
    }
    return sums_of((Floats[4]){sums})[0];
}
