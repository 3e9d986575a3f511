#pragma once

#include <stddef.h>

void bzero(void *bytes, size_t size);
int strcasecmp(const char *first, const char *second);
int strncasecmp(const char *first, const char *second, size_t most);
