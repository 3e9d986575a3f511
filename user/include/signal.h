#pragma once

#include <abi/signal.h>
#include <sys/types.h>

#define SIG_ERR ((void (*)(int))(-1))
#define SIGSTKSZ 8192

typedef int sig_atomic_t;
typedef void (*sighandler_t)(int);

int kill(pid_t pid, int number);
int raise(int number);
sighandler_t signal(int number, sighandler_t handler);
int sigaction(int number, const struct sigaction *wanted, struct sigaction *old);
int sigprocmask(int how, const sigset_t *wanted, sigset_t *old);
int sigpending(sigset_t *set);
int sigsuspend(const sigset_t *mask);
int sigaltstack(const stack_t *wanted, stack_t *old);

int sigemptyset(sigset_t *set);
int sigfillset(sigset_t *set);
int sigaddset(sigset_t *set, int number);
int sigdelset(sigset_t *set, int number);
int sigismember(const sigset_t *set, int number);
