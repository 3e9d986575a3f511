// What nearly every file needs.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "abi/errno.h"

// A checked build, which is slower, poisons freed frames and checks the order of locks.
#ifndef CHECKED
#define CHECKED 0
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

// The structure of type `type` whose field `member` is at `pointer`.
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

static inline unsigned long min(unsigned long a, unsigned long b)
{
    return a < b ? a : b;
}

static inline unsigned long max(unsigned long a, unsigned long b)
{
    return a > b ? a : b;
}
