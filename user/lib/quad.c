// The high word has a sign, 15 bits of exponent, and the first 48 of 112 bits of fraction.
#include "quad.h"

#include <stdint.h>
#include <string.h>

enum { HIGH_FRACTION = 48, ALL_ONES = 0x7fff, BIAS = 0x3fff };
#define LEADING_ONE (1UL << HIGH_FRACTION)

struct words {
    uint64_t low, high;
};

double __quad_narrow(const long double *quad)
{
    struct words words;
    memcpy(&words, quad, sizeof words);
    int exponent = (int)(words.high >> HIGH_FRACTION & ALL_ONES);
    uint64_t fraction = words.high % LEADING_ONE << 14 | words.low >> 50 | (words.low << 14 != 0);

    double value = exponent ? (double)(1UL << 62 | fraction) / 0x1p62 : 0;
    if (exponent == ALL_ONES)
        value = fraction ? __builtin_nan("") : __builtin_inf();
    double half_scale = 1; // in two halves, so that a result too small to be normal rounds once
    for (exponent -= BIAS; value && exponent / 2; exponent += exponent > 0 ? -2 : 2)
        half_scale *= exponent > 0 ? 2 : 0.5;
    value = value * (exponent == 1 ? 2 : exponent == -1 ? 0.5 : 1) * half_scale * half_scale;
    return words.high >> 63 ? -value : value;
}

void __quad_widen(long double *quad, double value)
{
    struct words words = {.high = (uint64_t) !!__builtin_signbit(value) << 63};
    value = __builtin_fabs(value);
    if (!__builtin_isfinite(value)) {
        words.high |= ALL_ONES * LEADING_ONE | (__builtin_isnan(value) ? LEADING_ONE / 2 : 0);
    } else if (value != 0) {
        uint64_t exponent = BIAS;
        for (; value >= 2; exponent++)
            value /= 2;
        for (; value < 1; exponent--)
            value *= 2;
        uint64_t fraction = (uint64_t)((value - 1) * 0x1p52);
        words.high |= exponent * LEADING_ONE | fraction >> 4;
        words.low = fraction << 60;
    }
    memcpy(quad, &words, sizeof words);
}
