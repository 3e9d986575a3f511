// A double written out exactly in decimal, for printf and strtod.
#pragma once

// No double, nor any point half-way between two, has this many digits.
enum { DECIMAL_EXACT = 780 };

// The value is 0.DIGITS times ten to the `point`. Zero has no digits.
struct decimal {
    char digits[DECIMAL_EXACT + 920]; // as numbers, the first never 0; with room to be halved
    int count, point;
};

// `value` is finite, and its sign is ignored.
void __decimal_from(struct decimal *decimal, double value);

// Keeps at most `count` digits, rounding to the nearest and a tie to even.
void __decimal_round(struct decimal *decimal, long count);

// The nearest double, or infinity. The digits are used up. They are not zero, there are at most
// DECIMAL_EXACT of them, and the point is within 400.
double __decimal_to_double(struct decimal *decimal);
