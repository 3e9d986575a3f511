// Waiting for a lock that someone else holds.
#include "lib/lock.h"

#include "lib/log.h"

void spin_wait(struct spinlock *lock)
{
    if (lock->holder == hart_self())
        panic("hart %lu already holds the spin lock at %#lx", hart_self()->id, (vaddr_t)lock);
    do {
        while (atomic_load_explicit(&lock->held, memory_order_relaxed)) {}
    } while (atomic_exchange_explicit(&lock->held, 1, memory_order_acquire));
}

// mutex_lock may have overwritten another waiter's MUTEX_WANTED. Every way out of this loop has
// written it again, so no waiter is forgotten.
void mutex_wait(struct mutex *mutex)
{
    for (;;) {
        ticket_t ticket = event_ticket(&mutex->released);
        if (atomic_exchange(&mutex->state, MUTEX_WANTED) == MUTEX_FREE)
            return;
        event_wait_regardless(&mutex->released, ticket);
    }
}
