// Calls to the firmware.
#include "riscv/sbi.h"

// An extension's number spells its name in ASCII. We use function 0 of each, fences apart.
enum {
    EXTENSION_PUT_BYTE = 1,
    EXTENSION_TIMER = 0x54494d45,
    EXTENSION_INTERRUPT = 0x735049,
    EXTENSION_FENCE = 0x52464e43,
    EXTENSION_HARTS = 0x48534d,
    EXTENSION_RESET = 0x53525354,
};
enum { FENCE_INSTRUCTIONS = 0, FENCE_TRANSLATIONS = 1 };

// A set of harts is a mask and the id of the mask's bit 0.
enum { JUST_ONE = 1 };

static void call(long extension, long function, unsigned long first, unsigned long second)
{
    register unsigned long a0 __asm__("a0") = first;
    register unsigned long a1 __asm__("a1") = second;
    register unsigned long a2 __asm__("a2") = 0; // for a fence, a start and size of 0 mean "all"
    register unsigned long a3 __asm__("a3") = 0;
    register long a6 __asm__("a6") = function;
    register long a7 __asm__("a7") = extension;
    __asm__ volatile("ecall" : "+r"(a0), "+r"(a1) : "r"(a2), "r"(a3), "r"(a6), "r"(a7) : "memory");
}

void sbi_put_byte(char byte)
{
    call(EXTENSION_PUT_BYTE, 0, byte, 0);
}

void sbi_set_timer(uint64_t ticks)
{
    call(EXTENSION_TIMER, 0, ticks, 0);
}

void sbi_start_hart(unsigned long id, paddr_t entry)
{
    call(EXTENSION_HARTS, 0, id, entry);
}

void sbi_interrupt(unsigned long id)
{
    call(EXTENSION_INTERRUPT, 0, JUST_ONE, id);
}

void sbi_shut_down(void)
{
    call(EXTENSION_RESET, 0, 0, 0);
}

void sbi_fence_translations(unsigned long id)
{
    call(EXTENSION_FENCE, FENCE_TRANSLATIONS, JUST_ONE, id);
}

void sbi_fence_instructions(unsigned long id)
{
    call(EXTENSION_FENCE, FENCE_INSTRUCTIONS, JUST_ONE, id);
}
