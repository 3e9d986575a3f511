// What only Breakwater has.
#pragma once

#include <abi/break.h>

// The break, its landmarks, its ceiling and the last refusal. Returns 0, or -1 with errno set.
int break_info(struct break_info *info);

// Between "linux", "solaris", "clix" or "dragonfly" and the value for personality().
// They return NULL and -1 for anything else.
const char *dialect_name(int personality);
int dialect_personality(const char *name);

// Draws the regions and pages of a process on standard output, as pmap does; with `heap_only`,
// just its heap. Never moves the break. Returns 0, or -1 with errno set.
int print_memory_map(int pid, int heap_only);
