// Where the break may go. These functions only decide; break.c acts.
// The caller holds space->lock.
#pragma once

#include "mm/limit.h"
#include "mm/space.h"

// The address that `increment` asks for, if the dialect's sbrk can express it.
struct verdict break_target(const struct space *space, long increment);

// Do the dialect, the limits and the mappings allow a break at `wanted`? If so, the verdict has
// the address after rounding. Whether there is memory for it is not asked here.
struct verdict break_decide(struct space *space, const struct limits *limits, vaddr_t wanted);
