#pragma once

// The compiler has a complete one, but GCC's looks for the C library's unless asked by this name.
#if __has_include(<stdint-gcc.h>)
#include <stdint-gcc.h>
#else
#include_next <stdint.h>
#endif
