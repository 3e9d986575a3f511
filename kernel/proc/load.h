// Loading a program: its segments, its bss and its break.
#pragma once

#include "mm/limit.h"
#include "mm/object.h"
#include "mm/space.h"
#include "proc/elf.h"

// Maps the segments of `elf`, which has passed its checks, from `file` into an empty space.
// Sets the landmarks and the initial break. The caller holds space->lock.
struct verdict load_program(struct space *space, const struct limits *limits, struct object *file,
                            const struct elf *elf);
