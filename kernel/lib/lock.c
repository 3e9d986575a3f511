// Waiting for a lock that someone else holds, and checking the order of locks.
#include "lib/lock.h"

#include "lib/log.h"

enum { SPINS_BEFORE_SLEEP = 2000 }; // enough to outlast a page fault on another hart

static struct ranks ranks_of[MAX_HARTS];

void spin_wait(struct spinlock *lock)
{
    if (lock->holder == hart_self())
        panic("hart %lu already holds the spin lock of rank %d", hart_self()->id, lock->rank);
    do {
        while (atomic_load_explicit(&lock->held, memory_order_relaxed)) {}
    } while (atomic_exchange_explicit(&lock->held, 1, memory_order_acquire));
}

void mutex_wait(struct mutex *mutex)
{
    for (int spins = 0; hart_count > 1 && spins < SPINS_BEFORE_SLEEP; spins++)
        if (atomic_load_explicit(&mutex->state, memory_order_relaxed) == MUTEX_FREE &&
            mutex_try(mutex))
            return;

    for (;;) {
        ticket_t ticket = event_ticket(&mutex->released);
        if (atomic_exchange(&mutex->state, MUTEX_WANTED) == MUTEX_FREE)
            break;
        mutex_sleep(mutex, ticket);
    }
    if (CHECKED)
        rank_count(mutex->rank, +1);
    mutex->holder = hart_self()->thread;
}

// Without the yield, a thread that is always paging would have the mutex again before the waiters
// had run.
void mutex_hand_over(struct mutex *mutex)
{
    if (event_signal(&mutex->released))
        event_yield();
}

void rank_check(enum rank rank)
{
    const struct ranks *ranks = &ranks_of[hart_self()->index];
    if (rank == 0)
        panic("a lock has no rank");
    for (int other = (int)rank + (rank == RANK_SPACE); other < RANK_COUNT; other++)
        if (ranks->held[other])
            panic("a lock of rank %d is taken while one of rank %d is held", rank, other);
}

void rank_count(enum rank rank, int change)
{
    ranks_of[hart_self()->index].held[rank] += change;
}

// Called as a thread leaves its hart, which keeps only scheduler_lock.
struct ranks rank_suspend(void)
{
    struct ranks ranks = ranks_of[hart_self()->index];
    for (int rank = RANK_TIMER; rank < RANK_COUNT; rank++)
        if (ranks.held[rank] != (rank == RANK_SCHEDULER))
            panic("a thread is leaving its hart with a spin lock of rank %d", rank);
    rank_resume((struct ranks){.held[RANK_SCHEDULER] = 1});
    return ranks;
}

void rank_resume(struct ranks ranks)
{
    ranks_of[hart_self()->index] = ranks;
}
