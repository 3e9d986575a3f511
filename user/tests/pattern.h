// Contents that differ in every word of every page, so that a page in the wrong place shows.
#pragma once

#include "check.h"

static inline void fill(void *start, long size, long key)
{
    for (long *word = start, i = 0; i < size / 8; i++)
        word[i] = key + i * 0x10001;
}

static inline void check_filled(const void *start, long size, long key, int line)
{
    const long *word = start;
    for (long i = 0; i < size / 8; i++)
        if (word[i] != key + i * 0x10001)
            check_equal(word[i], key + i * 0x10001, "a word of the pattern", line);
}

#define FILLED(start, size, key) check_filled(start, size, key, __LINE__)

static inline long swap_in_use(void)
{
    struct sysinfo info;
    OK(sysinfo(&info));
    return (long)(info.totalswap - info.freeswap) / PAGE;
}

// Pushes everything that can go to swap out of a 32 MiB machine.
static inline void squeeze(void)
{
    char *area = map_at(NULL, 44 * MIB / PAGE, READ_WRITE);
    for (long at = 0; at < 44 * MIB; at += PAGE)
        area[at] = 1;
    OK(munmap(area, 44 * MIB));
}
