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

// Under QEMU a return, or any jump to another page, costs as much as twenty other instructions.
// So the few paths that set the pace are each compiled as one function: HOT takes in everything
// that it calls, from any file, except what is marked APART or RARE. None of these changes what the
// code does, and a checked build, which is the one to debug, inlines nothing across files.
#define HOT __attribute__((hot, flatten, noinline))
#define IN_TRAP_PAGE __attribute__((section(".text.trap")))
#define APART __attribute__((noinline))
#define RARE __attribute__((cold, noinline))

static inline unsigned long min(unsigned long a, unsigned long b)
{
    return a < b ? a : b;
}

static inline unsigned long max(unsigned long a, unsigned long b)
{
    return a > b ? a : b;
}
