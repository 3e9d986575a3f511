// Numbers from text.
#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "decimal.h"

static int digit_value(char digit)
{
    return isdigit(digit) ? digit - '0' : isalpha(digit) ? tolower(digit) - 'a' + 10 : INT_MAX;
}

// Skips spaces and a sign. Returns whether the sign was a minus.
static bool take_sign(const char **text)
{
    while (isspace(**text))
        ++*text;
    bool negative = **text == '-';
    *text += negative || **text == '+';
    return negative;
}

struct integer {
    unsigned long magnitude;
    bool negative, too_large;
};

static struct integer parse_integer(const char *text, char **end, int base)
{
    const char *next = text;
    struct integer found = {.negative = take_sign(&next)};
    if ((base == 0 || base == 16) && strncasecmp(next, "0x", 2) == 0 && isxdigit(next[2])) {
        base = 16;
        next += 2;
    } else if (base == 0) {
        base = *next == '0' ? 8 : 10;
    }
    for (; digit_value(*next) < base; text = ++next)
        found.too_large |=
            __builtin_mul_overflow(found.magnitude, base, &found.magnitude) ||
            __builtin_add_overflow(found.magnitude, digit_value(*next), &found.magnitude);
    if (end)
        *end = (char *)text;
    return found;
}

unsigned long strtoul(const char *text, char **end, int base)
{
    struct integer found = parse_integer(text, end, base);
    if (!found.too_large)
        return found.negative ? -found.magnitude : found.magnitude;
    errno = ERANGE;
    return ULONG_MAX;
}

long strtol(const char *text, char **end, int base)
{
    struct integer found = parse_integer(text, end, base);
    if (!found.too_large && found.magnitude <= (unsigned long)LONG_MAX + found.negative)
        return (long)(found.negative ? -found.magnitude : found.magnitude);
    errno = ERANGE;
    return found.negative ? LONG_MIN : LONG_MAX;
}

long long strtoll(const char *text, char **end, int base)
{
    return strtol(text, end, base);
}

unsigned long long strtoull(const char *text, char **end, int base)
{
    return strtoul(text, end, base);
}

int atoi(const char *text)
{
    return (int)strtol(text, NULL, 10);
}

long atol(const char *text)
{
    return strtol(text, NULL, 10);
}

long long atoll(const char *text)
{
    return strtol(text, NULL, 10);
}

static long clamp(long value, long most)
{
    return value > most ? most : value < -most ? -most : value;
}

// Decimal only. The result is the nearest double.
double strtod(const char *text, char **end)
{
    const char *next = text;
    bool negative = take_sign(&next), any = false;
    struct decimal decimal;
    decimal.count = 0;
    long point = 0;
    for (bool fraction = false; isdigit(*next) || (*next == '.' && !fraction); next++) {
        if (*next == '.') {
            fraction = true;
            continue;
        }
        any = true;
        if (decimal.count == DECIMAL_EXACT) // all that matters of the rest is whether they are 0
            decimal.digits[DECIMAL_EXACT - 1] |= *next != '0';
        else if (decimal.count > 0 || *next != '0')
            decimal.digits[decimal.count++] = (char)(*next - '0');
        point += (decimal.count > 0) - fraction;
    }
    if (any && tolower(*next) == 'e' && isdigit(next[1 + (next[1] == '-' || next[1] == '+')]))
        point += clamp(strtol(next + 1, (char **)&next, 10), INT_MAX);
    if (end)
        *end = (char *)(any ? next : text);

    bool zero = decimal.count == 0;
    decimal.point = (int)clamp(point, 400); // which is past a double's range, either way
    double result = zero ? 0 : __decimal_to_double(&decimal);
    if (__builtin_isinf(result) || (result == 0 && !zero))
        errno = ERANGE;
    return negative ? -result : result;
}

float strtof(const char *text, char **end)
{
    return (float)strtod(text, end);
}

double atof(const char *text)
{
    return strtod(text, NULL);
}
