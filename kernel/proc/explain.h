// With the boot argument breakwater.explain, the kernel logs why it refuses a request for memory.
// A trace gets the same words.
#pragma once

#include "mm/verdict.h"

// Logs the call that `format` spells out, and the verdict on it. Returns `error`.
RARE PRINTF_LIKE(3) int explain_refusal(const struct verdict *verdict, int error,
                                        const char *format, ...);
