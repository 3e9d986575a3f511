// The ledger that keeps promises of memory good.
//
// Every frame in use is paid for here, in one of two ways. A reservation pays in advance for pages
// that may never be touched. Everything else pays as it allocates. The ledger never lets the
// total pass what the machine has, so a frame that was reserved is always there to be had.
#pragma once

#include "lib/base.h"

enum payment {
    PAY_ALREADY,   // a reservation covers it
    PAY_NOW,       // may take the machine's last page
    PAY_SPARINGLY, // must leave the cushion
};

// Reservations and files stop this many pages short, so that a shell still runs afterwards.
enum { RESERVE_CUSHION = 256 };

struct ledger {
    size_t capacity;  // pages that the machine can hold
    size_t committed; // pages paid for, in either way
    size_t reserved;  // the part of those paid in advance
};

void reserve_add_capacity(size_t pages);
struct ledger reserve_ledger(void);

// How many pages could be paid for just now.
size_t reserve_available(enum payment payment);

// Pays in advance. Returns 0 or -ENOMEM.
int reserve_take(size_t pages, enum payment payment);
void reserve_release(size_t pages);

// Pays for pages as they are allocated. Returns 0 or -ENOMEM.
int reserve_charge(size_t pages, enum payment payment);
void reserve_refund(size_t pages);
