// Calls to the firmware, through the Supervisor Binary Interface (version 0.2 or later).
#pragma once

#include "riscv/layout.h"

void sbi_put_byte(char byte);
void sbi_set_timer(uint64_t ticks);
void sbi_start_hart(unsigned long id, paddr_t entry);
void sbi_interrupt(unsigned long id);
void sbi_shut_down(void);

// These return once the hart has obeyed. The firmware reaches it even with interrupts off.
void sbi_fence_translations(unsigned long id);
void sbi_fence_instructions(unsigned long id);
