// Turning the machine off.
#pragma once

#include "riscv/layout.h"

void power_init(paddr_t address);

// QEMU exits with `status`.
_Noreturn void power_off(int status);
