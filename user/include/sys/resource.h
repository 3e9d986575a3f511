#pragma once

#include <abi/resource.h>
#include <sys/types.h>

typedef unsigned long rlim_t;

int getrlimit(int resource, struct rlimit *limit);
int setrlimit(int resource, const struct rlimit *limit);
int prlimit(pid_t pid, int resource, const struct rlimit *wanted, struct rlimit *old);
int getrusage(int who, struct rusage *usage);
