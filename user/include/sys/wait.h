#pragma once

#include <abi/process.h>
#include <signal.h>
#include <sys/resource.h>

pid_t wait(int *status);
pid_t waitpid(pid_t pid, int *status, int options);
pid_t wait4(pid_t pid, int *status, int options, struct rusage *usage);
