// The platform-level interrupt controller, which brings device interrupts to the boot hart.
#pragma once

#include "riscv/layout.h"

void plic_init(paddr_t address);

// Has `handler` called for each interrupt from `source`. It must not sleep.
void plic_attach(unsigned source, void (*handler)(void));

// Runs the handler of a pending interrupt.
void plic_handle(void);
