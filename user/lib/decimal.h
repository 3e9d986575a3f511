// A double written out exactly in decimal, for printf.
#pragma once

// The value is 0.DIGITS times ten to the `point`. Zero has no digits.
struct decimal {
    char digits[800]; // as numbers, not characters; the first is never 0
    int count, point;
};

// `value` is finite, and its sign is ignored.
void __decimal_from(struct decimal *decimal, double value);

// Keeps at most `count` digits, rounding to the nearest and a tie to even.
void __decimal_round(struct decimal *decimal, long count);
