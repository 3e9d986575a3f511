// Bytes that differ from boot to boot. They are not fit for cryptography.
#pragma once

#include "lib/base.h"

void random_seed(uint64_t seed);
void random_fill(void *bytes, size_t size);
