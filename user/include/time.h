#pragma once

#include <abi/time.h>
#include <sys/types.h>

#define CLOCKS_PER_SEC 1000000L

time_t time(time_t *result);
clock_t clock(void);
int clock_gettime(clockid_t clock, struct timespec *now);
int nanosleep(const struct timespec *wanted, struct timespec *left);
