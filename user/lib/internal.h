// What the library's files share with each other, and not with programs.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/syscall.h>

// A system call, with the kernel's own result: negative for an error.
long __kernel(long a0, long a1, long a2, long a3, long a4, long a5, long number);
#define KERNEL_(number, a0, a1, a2, a3, a4, a5, ...) \
    __kernel((long)(a0), (long)(a1), (long)(a2), (long)(a3), (long)(a4), (long)(a5), number)
#define KERNEL(...) KERNEL_(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)

// Turns such a result into C's: -1, with errno set.
long __with_errno(long result);
#define CALL(...) __with_errno(KERNEL(__VA_ARGS__))

// Locks are ints that start at 0. The library's own are taken in this order; fork takes them all.
enum { LOCK_STDIO, LOCK_MALLOC, LOCK_BREAK, LOCK_COUNT };
extern int __locks[LOCK_COUNT];
void __lock(int *lock);
void __unlock(int *lock);

// Those that have not called pthread_exit. The last to do so ends the process.
extern int __thread_count;

// Whether this program runs in the linux dialect.
extern bool __speaks_linux;

// The bytes needed for one thread's _Thread_local variables, and how to set them up there.
// Returns the value for register tp.
size_t __tls_size(void);
void *__tls_prepare(char *space);
