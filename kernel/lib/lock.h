// Two kinds of lock. Both start out as {0}. Take them in this order, and never the other way:
//
//   mutexes:    node.lock or reader_lock, tree_lock, oom_lock, space.lock, object.lock
//   spin locks: timer_lock, console.lock, descriptors.lock, futex_lock, segment_lock, process_lock,
//               scheduler_lock, slab_lock, stack_lock, frame_lock, line_lock
#pragma once

#include <stdatomic.h>

#include "lib/event.h"
#include "riscv/hart.h"

// For short work. The holder must not sleep.
struct spinlock {
    atomic_int held;
    struct hart *holder;
};

// For long work. The holder may sleep, and so does anyone waiting.
struct mutex {
    atomic_int state;
    struct event released;
};

enum { MUTEX_FREE, MUTEX_HELD, MUTEX_WANTED };

// The slow halves of the functions below, for when the lock is already held.
void spin_wait(struct spinlock *lock);
void mutex_wait(struct mutex *mutex);

static inline void spin_lock(struct spinlock *lock)
{
    if (atomic_exchange_explicit(&lock->held, 1, memory_order_acquire))
        spin_wait(lock);
    lock->holder = hart_self();
}

static inline void spin_unlock(struct spinlock *lock)
{
    lock->holder = NULL;
    atomic_store_explicit(&lock->held, 0, memory_order_release);
}

static inline void mutex_lock(struct mutex *mutex)
{
    if (atomic_exchange_explicit(&mutex->state, MUTEX_HELD, memory_order_acquire) != MUTEX_FREE)
        mutex_wait(mutex);
}

static inline void mutex_unlock(struct mutex *mutex)
{
    if (atomic_exchange(&mutex->state, MUTEX_FREE) == MUTEX_WANTED)
        event_signal(&mutex->released);
}
