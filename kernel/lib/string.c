// Bytes and strings. Long runs move a word at a time where alignment allows.
#include "lib/string.h"

typedef unsigned long __attribute__((may_alias)) word_t;

static bool is_aligned(const void *pointer)
{
    return (uintptr_t)pointer % sizeof(word_t) == 0;
}

void *memset(void *destination, int byte, size_t size)
{
    unsigned char *to = destination, *end = to + size;
    word_t word = (unsigned char)byte * (~0UL / 0xff);
    while (to < end && !is_aligned(to))
        *to++ = byte;
    for (; to + sizeof word <= end; to += sizeof word)
        *(word_t *)to = word;
    while (to < end)
        *to++ = byte;
    return destination;
}

void *memcpy(void *destination, const void *source, size_t size)
{
    unsigned char *to = destination, *end = to + size;
    const unsigned char *from = source;
    if (is_aligned(to) && is_aligned(from))
        for (; to + sizeof(word_t) <= end; to += sizeof(word_t), from += sizeof(word_t))
            *(word_t *)to = *(const word_t *)from;
    while (to < end)
        *to++ = *from++;
    return destination;
}

void *memmove(void *destination, const void *source, size_t size)
{
    unsigned char *to = destination;
    const unsigned char *from = source;
    for (size_t i = 0; i < size; i++) {
        size_t at = to < from ? i : size - 1 - i;
        to[at] = from[at];
    }
    return destination;
}

int memcmp(const void *first, const void *second, size_t size)
{
    const unsigned char *a = first, *b = second;
    for (size_t i = 0; i < size; i++)
        if (a[i] != b[i])
            return a[i] - b[i];
    return 0;
}

size_t strnlen(const char *string, size_t most)
{
    size_t length = 0;
    while (length < most && string[length])
        length++;
    return length;
}

size_t strlen(const char *string)
{
    return strnlen(string, SIZE_MAX);
}

int strcmp(const char *first, const char *second)
{
    while (*first && *first == *second) {
        first++;
        second++;
    }
    return (unsigned char)*first - (unsigned char)*second;
}

void string_copy(char *destination, const char *source, size_t size)
{
    size_t length = strnlen(source, size - 1);
    memcpy(destination, source, length);
    destination[length] = '\0';
}

static unsigned digit_value(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    if (digit >= 'a' && digit <= 'f')
        return digit - 'a' + 10;
    if (digit >= 'A' && digit <= 'F')
        return digit - 'A' + 10;
    return UINT32_MAX;
}

bool string_to_number(const char *digits, size_t count, unsigned base, unsigned long *value)
{
    *value = 0;
    for (size_t i = 0; i < count; i++) {
        unsigned digit = digit_value(digits[i]);
        if (digit >= base || *value > (~0UL - digit) / base)
            return false;
        *value = *value * base + digit;
    }
    return count > 0;
}
