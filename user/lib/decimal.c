// A double is an integer times a power of two. Halving is multiplying by 5 and moving the point,
// so long multiplication gives every digit with no error.
#include "decimal.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { FRACTION_BITS = 52, EXPONENT_MASK = 0x7ff, EXPONENT_BIAS = 1075 };

// Sets the digits to digits * factor + carry.
static void multiply(struct decimal *decimal, unsigned factor, uint64_t carry)
{
    for (int i = decimal->count - 1; i >= 0; i--) {
        carry += (uint64_t)decimal->digits[i] * factor;
        decimal->digits[i] = (char)(carry % 10);
        carry /= 10;
    }
    for (; carry; carry /= 10) {
        memmove(decimal->digits + 1, decimal->digits, decimal->count++);
        decimal->digits[0] = (char)(carry % 10);
        decimal->point++;
    }
}

static void drop_final_zeros(struct decimal *decimal)
{
    while (decimal->count > 0 && decimal->digits[decimal->count - 1] == 0)
        decimal->count--;
}

void __decimal_from(struct decimal *decimal, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    uint64_t integer = bits & ((1UL << FRACTION_BITS) - 1);
    int exponent = (int)(bits >> FRACTION_BITS & EXPONENT_MASK);
    if (exponent)
        integer |= 1UL << FRACTION_BITS;
    exponent = (exponent ? exponent : 1) - EXPONENT_BIAS;

    decimal->count = 0;
    decimal->point = integer == 0;
    multiply(decimal, 1, integer);
    for (; integer && exponent > 0; exponent--)
        multiply(decimal, 2, 0);
    for (; integer && exponent < 0; exponent++, decimal->point--)
        multiply(decimal, 5, 0);
    drop_final_zeros(decimal);
}

void __decimal_round(struct decimal *decimal, long count)
{
    if (count >= decimal->count)
        return;
    int first_dropped = count < 0 ? 0 : decimal->digits[count];
    bool odd = count > 0 && decimal->digits[count - 1] % 2;
    bool up = first_dropped > 5 || (first_dropped == 5 && (odd || count + 1 < decimal->count));
    decimal->count = count < 0 ? 0 : (int)count;
    multiply(decimal, 1, up);
    drop_final_zeros(decimal);
}

// The part before the point, or UINT64_MAX if that is long.
static uint64_t whole_part(const struct decimal *decimal)
{
    if (decimal->point > 18)
        return UINT64_MAX;
    uint64_t whole = 0;
    for (int i = 0; i < decimal->point; i++)
        whole = 10 * whole + (i < decimal->count ? decimal->digits[i] : 0);
    return whole;
}

double __decimal_to_double(struct decimal *decimal)
{
    // Halve or double until the whole part has just a double's bits.
    int exponent = EXPONENT_BIAS;
    for (; whole_part(decimal) >> FRACTION_BITS > 1; exponent++, decimal->point--)
        multiply(decimal, 5, 0);
    for (; whole_part(decimal) >> FRACTION_BITS == 0 && exponent > 1; exponent--)
        multiply(decimal, 2, 0);
    if (exponent >= EXPONENT_MASK)
        return __builtin_inf();
    drop_final_zeros(decimal);
    __decimal_round(decimal, decimal->point);

    // The top bit, which a double does not store, carries into the exponent.
    uint64_t bits = ((uint64_t)(exponent - 1) << FRACTION_BITS) + whole_part(decimal);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}
