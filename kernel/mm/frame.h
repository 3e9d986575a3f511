// Frames: the 4 KiB pieces of physical memory. Each has a count of references, and is free at 0.
#pragma once

#include "dev/devicetree.h"
#include "mm/reserve.h"
#include "riscv/pte.h"

#define NO_FRAME ((paddr_t)0)

// Takes over the RAM that the firmware, the kernel's image and the initrd are not using.
void frame_init(const struct machine *machine);

// Adds the initrd's memory, once it has been unpacked.
void frame_add_initrd(const struct machine *machine);

// Each returns a frame with one reference, or NO_FRAME. None ever returns old contents.
paddr_t frame_alloc_zeroed(enum payment payment);
paddr_t frame_alloc_copy(enum payment payment, paddr_t original);

void frame_get(paddr_t frame);
void frame_put(paddr_t frame);

// The same for the frame of each valid entry, at the price of one lock for them all.
void frame_get_each(const pte_t *entries, size_t count);
void frame_put_each(const pte_t *entries, size_t count);

// Whether anyone but the caller has a reference.
bool frame_is_shared(paddr_t frame);

struct frame_counts {
    size_t total, free;
};

struct frame_counts frame_counts(void);
