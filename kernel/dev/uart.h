// The 16550 serial port.
#pragma once

#include "lib/base.h"
#include "riscv/layout.h"

void uart_init(paddr_t address);

// Waits until the port can take the byte. Before uart_init, the firmware prints it.
void uart_put(char byte);

// Waits until the last byte has left.
void uart_drain(void);

// The next byte received, or -EAGAIN.
int uart_get(void);

// Chooses whether a received byte raises an interrupt.
void uart_listen(bool listen);
