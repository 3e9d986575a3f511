// The ledger of memory promised and used.
#include "mm/reserve.h"

#include <stdatomic.h>

static size_t capacity; // fixed after boot
static atomic_size_t committed, reserved;

void reserve_add_capacity(size_t pages)
{
    capacity += pages;
}

struct ledger reserve_ledger(void)
{
    return (struct ledger){.capacity = capacity, .committed = committed, .reserved = reserved};
}

static size_t room_above(size_t total, enum payment payment)
{
    size_t kept = payment == PAY_SPARINGLY ? RESERVE_CUSHION : 0;
    return total + kept < capacity ? capacity - total - kept : 0;
}

size_t reserve_available(enum payment payment)
{
    return room_above(committed, payment);
}

int reserve_charge(size_t pages, enum payment payment)
{
    size_t total = atomic_load_explicit(&committed, memory_order_relaxed);
    do {
        if (pages > room_above(total, payment))
            return -ENOMEM;
    } while (!atomic_compare_exchange_weak(&committed, &total, total + pages));
    return 0;
}

void reserve_refund(size_t pages)
{
    committed -= pages;
}

int reserve_take(size_t pages, enum payment payment)
{
    int error = reserve_charge(pages, payment);
    if (!error)
        reserved += pages;
    return error;
}

void reserve_release(size_t pages)
{
    reserved -= pages;
    reserve_refund(pages);
}
