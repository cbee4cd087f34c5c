/* The inner loops over a working set, whose vectors hold a pair for each member.
   Part of primitives.c. */

/* The next member's r is worked out beside the vector update, so that it need not wait for it. */
static double sweep(double *v, double *r, const double *gram, ptrdiff_t stride, ptrdiff_t size,
                    double lam, double *step)
{
    ptrdiff_t length = (2 * size + PAD - 1) / PAD * PAD;
    TwoDoubles moved = {0}, own = AT(TwoDoubles, r);
    for (ptrdiff_t j = 0; j < size; j++, gram += stride) {
        ptrdiff_t next = j + 1 < size ? 2 * j + 2 : 0;
        TwoDoubles old = AT(TwoDoubles, v + 2 * j), z = old + own, change = -old;
        TwoDoubles following = AT(TwoDoubles, r + next), coupling = AT(TwoDoubles, gram + next);
        double square = z[0] * z[0] + z[1] * z[1];
        if (square > lam * lam) {
            TwoDoubles pull = z * (lam / square); /* overlaps the root */
            double length_of_z = __builtin_sqrt(square);
            change = own - length_of_z * pull;
            own = (following - coupling * own) + length_of_z * (coupling * pull);
        } else
            own = following - coupling * change;
        AT(TwoDoubles, step + 2 * j) = change;
        if (change[0] != 0 || change[1] != 0) {
            AT(TwoDoubles, v + 2 * j) = old + change, moved += change * change;
            add_pairs(r, gram, length, -change[0], -change[1]);
        }
    }
    return moved[0] + moved[1];
}

static void subtract_products(double *r, const double *gram, ptrdiff_t stride, ptrdiff_t size,
                              const double *v)
{
    ptrdiff_t length = (2 * size + PAD - 1) / PAD * PAD, i = 0;
    for (; i + 4 * DOUBLES <= length; i += 4 * DOUBLES) {
        Doubles sums[4] = {{0}};
        for (ptrdiff_t j = 0; j < size; j++)
            for (int k = 0; k < 4; k++)
                sums[k] += pair_at(v + 2 * j) * AT(Doubles, gram + j * stride + i + k * DOUBLES);
        for (int k = 0; k < 4; k++)
            AT(Doubles, r + i + k * DOUBLES) -= sums[k];
    }
    for (; i < length; i += DOUBLES) {
        Doubles sum = {0};
        for (ptrdiff_t j = 0; j < size; j++)
            sum += pair_at(v + 2 * j) * AT(Doubles, gram + j * stride + i);
        AT(Doubles, r + i) -= sum;
    }
}

static void gap_sums(const double *v, const double *r, const double *r_at_zero, ptrdiff_t length,
                     double *out)
{
    Doubles most = {0}, norms = {0}, aligned = {0}, at_zero = {0};
    for (ptrdiff_t i = 0; i < length; i += DOUBLES) {
        Doubles x = AT(Doubles, v + i), y = AT(Doubles, r + i);
        most = greater(most, y * y + swap_pairs(y * y));
        norms += pair_root(x * x + swap_pairs(x * x));
        aligned += x * y, at_zero += x * AT(Doubles, r_at_zero + i);
    }
    out[0] = max_of(most), out[1] = sum_of(norms) / 2;
    out[2] = sum_of(aligned), out[3] = sum_of(at_zero);
}

static void pair_moments(const double *x, const double *y, ptrdiff_t n, double *out)
{
    Doubles sums[5] = {{0}};
    double tails[5] = {0};
    ptrdiff_t i, whole = n - n % DOUBLES;
    for (i = 0; i < whole; i += DOUBLES)
        sums[0] += AT(Doubles, x + i), sums[1] += AT(Doubles, y + i);
    for (; i < n; i++)
        tails[0] += x[i], tails[1] += y[i];
    double share = 1.0 / n, correction = 1.0 / (n - 1);
    double x0 = (sum_of(sums[0]) + tails[0]) * share, y0 = (sum_of(sums[1]) + tails[1]) * share;
    for (i = 0; i < whole; i += DOUBLES) {
        Doubles a = AT(Doubles, x + i) - x0, b = AT(Doubles, y + i) - y0;
        sums[2] += a * a, sums[3] += a * b, sums[4] += b * b;
    }
    for (; i < n; i++) {
        double a = x[i] - x0, b = y[i] - y0;
        tails[2] += a * a, tails[3] += a * b, tails[4] += b * b;
    }
    out[0] = x0, out[1] = y0;
    for (int k = 2; k < 5; k++)
        out[k] = (sum_of(sums[k]) + tails[k]) * correction;
}
