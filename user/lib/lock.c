// Locks that sleep in the kernel when they are contended.
#include <abi/futex.h>

#include "internal.h"

enum { FREE, HELD, WANTED };

int __locks[LOCK_COUNT];

void __lock(int *lock)
{
    if (__atomic_exchange_n(lock, HELD, __ATOMIC_ACQUIRE) == FREE)
        return;
    while (__atomic_exchange_n(lock, WANTED, __ATOMIC_ACQUIRE) != FREE)
        KERNEL(SYS_futex, lock, FUTEX_WAIT | FUTEX_PRIVATE_FLAG, WANTED);
}

void __unlock(int *lock)
{
    if (__atomic_exchange_n(lock, FREE, __ATOMIC_RELEASE) == WANTED)
        KERNEL(SYS_futex, lock, FUTEX_WAKE | FUTEX_PRIVATE_FLAG, 1);
}
