/* One vector register, as wide as the compiler's flags allow (GCC and Clang vector types). */
#include <math.h>
#include <string.h>

#include "primitives.h"

#if defined(__AVX512F__)
#define WIDTH 64
#elif defined(__AVX2__)
#define WIDTH 32
#else
#define WIDTH 16
#endif
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define VECTOR(bytes) __attribute__((vector_size(bytes), aligned(1), may_alias))
#define AT(type, pointer) (*(type *)(pointer))

enum { DOUBLES = WIDTH / 8, FLOATS = WIDTH / 4 };
typedef double Doubles VECTOR(WIDTH);
typedef uint64_t Bits VECTOR(WIDTH);
typedef float Floats VECTOR(WIDTH);
typedef float HalfFloats VECTOR(WIDTH / 2);
typedef int32_t Ints VECTOR(WIDTH);
typedef uint32_t Unsigneds VECTOR(WIDTH);
typedef int16_t Shorts VECTOR(WIDTH / 2);
typedef int16_t HalfShorts VECTOR(WIDTH / 4);
typedef float FourFloats VECTOR(16);
typedef int32_t FourInts VECTOR(16);
typedef double TwoDoubles VECTOR(16);

INLINE Doubles splat(double x) { return x - (Doubles){0}; }

INLINE Doubles choose(Bits mask, Doubles yes, Doubles no)
{
    return (Doubles)((mask & (Bits)yes) | (~mask & (Bits)no));
}

/* Where compilers do badly on the portable form, name the instruction. */
#if WIDTH == 64
INLINE Doubles lesser(Doubles a, Doubles b) { return _mm512_min_pd(a, b); }
INLINE Doubles greater(Doubles a, Doubles b) { return _mm512_max_pd(a, b); }
INLINE double sum_of(Doubles x) { return _mm512_reduce_add_pd(x); }
INLINE double max_of(Doubles x) { return _mm512_reduce_max_pd(x); }
INLINE Doubles alternate(double a, double b) { return _mm512_broadcast_f64x2(_mm_set_pd(b, a)); }
INLINE unsigned lanes_above(Floats x, float level)
{
    return _mm512_cmp_ps_mask(x, _mm512_set1_ps(level), _CMP_GT_OQ);
}
INLINE Floats widen(const int16_t *x)
{
    return _mm512_cvtepi32_ps(_mm512_cvtepi16_epi32(_mm256_loadu_si256((const void *)x)));
}
INLINE Doubles swap_pairs(Doubles x) { return _mm512_permute_pd(x, 0x55); }
INLINE Doubles pair_root(Doubles x) { return _mm512_sqrt_pd(x); }
INLINE Floats root(Floats x) { return _mm512_sqrt_ps(x); }
INLINE __m256 halve(Floats x) { return _mm512_castps512_ps256(x) + _mm512_extractf32x8_ps(x, 1); }
#elif WIDTH == 32
INLINE Doubles lesser(Doubles a, Doubles b) { return _mm256_min_pd(a, b); }
INLINE Doubles greater(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }
INLINE double sum_of(Doubles x) { return (x[0] + x[2]) + (x[1] + x[3]); }
INLINE double max_of(Doubles x)
{
    x = greater(x, (Doubles){x[2], x[3], x[0], x[1]});
    return x[0] > x[1] ? x[0] : x[1];
}
INLINE Doubles alternate(double a, double b) { return (Doubles){a, b, a, b}; }
INLINE unsigned lanes_above(Floats x, float level) { return _mm256_movemask_ps((Floats)(x > level)); }
INLINE Floats widen(const int16_t *x)
{
    return _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(_mm_loadu_si128((const void *)x)));
}
INLINE Doubles swap_pairs(Doubles x) { return _mm256_permute_pd(x, 0x5); }
INLINE Doubles pair_root(Doubles x) { return _mm256_sqrt_pd(x); }
INLINE Floats root(Floats x) { return _mm256_sqrt_ps(x); }
INLINE __m256 halve(Floats x) { return x; }
#else
INLINE Doubles lesser(Doubles a, Doubles b) { return choose((Bits)(a < b), a, b); }
INLINE Doubles greater(Doubles a, Doubles b) { return choose((Bits)(a > b), a, b); }
INLINE double sum_of(Doubles x) { return x[0] + x[1]; }
INLINE double max_of(Doubles x) { return x[0] > x[1] ? x[0] : x[1]; }
INLINE Doubles alternate(double a, double b) { return (Doubles){a, b}; }
INLINE unsigned lanes_above(Floats x, float level)
{
    Ints bit = (x > level) & (Ints){1, 2, 4, 8};
    return bit[0] | bit[1] | bit[2] | bit[3];
}
INLINE Floats widen(const int16_t *x)
{
    return __builtin_convertvector(__builtin_convertvector(AT(Shorts, x), Ints), Floats);
}
INLINE Doubles swap_pairs(Doubles x) { return (Doubles){x[1], x[0]}; }
INLINE Doubles pair_root(Doubles x) { return splat(__builtin_sqrt(x[0])); } /* of a pair of equals */
INLINE Floats root(Floats x)
{
    for (int lane = 0; lane < FLOATS; lane++)
        x[lane] = __builtin_sqrtf(x[lane]);
    return x;
}
#endif

INLINE Doubles pair_at(const double *x) { return alternate(x[0], x[1]); }

/* The sums of four vectors, side by side. */
INLINE FourFloats sums_of(const Floats *x)
{
#if WIDTH > 16
    __m256 sums = _mm256_hadd_ps(_mm256_hadd_ps(halve(x[0]), halve(x[1])),
                                 _mm256_hadd_ps(halve(x[2]), halve(x[3])));
    return _mm256_castps256_ps128(sums) + _mm256_extractf128_ps(sums, 1);
#else
    FourFloats sums = {0};
    for (int lane = 0; lane < 4; lane++)
        sums += (FourFloats){x[0][lane], x[1][lane], x[2][lane], x[3][lane]};
    return sums;
#endif
}
