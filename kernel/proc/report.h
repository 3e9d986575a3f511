// The contents of the files in /proc. All but `brk` and `pages` are in Linux's formats.
#pragma once

#include "mm/object.h"

struct report;

// Replaces the contents of `file` with what `write_out` says about process `id`, or about the
// machine if that is 0. Returns 0, -ESRCH or -ENOMEM.
int report_write(struct object *file, int id, void (*write_out)(struct report *report));

void report_meminfo(struct report *report);
void report_brk(struct report *report);
void report_limits(struct report *report);
void report_maps(struct report *report);
void report_pages(struct report *report);
void report_statm(struct report *report);
void report_status(struct report *report);
