// The program break: the first address past the heap. Each of these takes space->lock.
// A refusal changes nothing, and is recorded in the space.
#pragma once

#include "mm/limit.h"
#include "mm/space.h"

// Linux's own call, which every dialect answers. The verdict's address is the break afterwards,
// whether it moved or not.
struct verdict break_set(struct space *space, const struct limits *limits, vaddr_t wanted);

// brk(): the same, in the dialects that have it.
struct verdict break_set_checked(struct space *space, const struct limits *limits, vaddr_t wanted);

// sbrk(). The verdict's address is the break beforehand.
struct verdict break_add(struct space *space, const struct limits *limits, long increment);

// Where the break is, where it could go, and the last refusal, which is also returned.
struct verdict break_inspect(struct space *space, const struct limits *limits,
                             struct break_info *info);
