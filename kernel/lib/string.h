// The few functions of C's <string.h> that the kernel needs.
#pragma once

#include "lib/base.h"

void *memset(void *destination, int byte, size_t size);
void *memcpy(void *destination, const void *source, size_t size);
void *memmove(void *destination, const void *source, size_t size);
int memcmp(const void *first, const void *second, size_t size);
size_t strlen(const char *string);
size_t strnlen(const char *string, size_t most);
int strcmp(const char *first, const char *second);

// Copies as much as fits in `size` bytes, and always ends it with a NUL.
void string_copy(char *destination, const char *source, size_t size);

// The value of the `count` digits at `digits`, or false if one is not a digit in `base`.
bool string_to_number(const char *digits, size_t count, unsigned base, unsigned long *value);
