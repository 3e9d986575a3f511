// The 16550 serial port. The firmware has already set its speed and framing.
#include "dev/uart.h"

#include "riscv/sbi.h"

enum { REGISTER_DATA = 0, REGISTER_INTERRUPTS = 1, REGISTER_FIFO = 2, REGISTER_STATUS = 5 };
enum { INTERRUPT_ON_RECEIVE = 0x01 };
enum { FIFO_ENABLE = 0x01, FIFO_INTERRUPT_AT_14 = 0xc0, FIFO_SIZE = 16 };
enum { STATUS_RECEIVED = 0x01, STATUS_FIFO_EMPTY = 0x20, STATUS_IDLE = 0x40 };

static volatile uint8_t *registers;
static int room; // bytes that the sending FIFO is sure to take; guarded by the serial line's lock

void uart_init(paddr_t address)
{
    registers = direct_pointer(address);
    registers[REGISTER_FIFO] = FIFO_ENABLE | FIFO_INTERRUPT_AT_14;
}

void uart_put(char byte)
{
    if (!registers) {
        sbi_put_byte(byte);
        return;
    }
    while (room == 0)
        if (registers[REGISTER_STATUS] & STATUS_FIFO_EMPTY)
            room = FIFO_SIZE;
    room--;
    registers[REGISTER_DATA] = byte;
}

int uart_get(void)
{
    return registers[REGISTER_STATUS] & STATUS_RECEIVED ? registers[REGISTER_DATA] : -EAGAIN;
}

void uart_listen(bool listen)
{
    registers[REGISTER_INTERRUPTS] = listen ? INTERRUPT_ON_RECEIVE : 0;
}

void uart_drain(void)
{
    while (registers && !(registers[REGISTER_STATUS] & STATUS_IDLE)) {}
}
