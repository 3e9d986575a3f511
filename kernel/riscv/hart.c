// Setting up and signalling harts.
#include "riscv/hart.h"

#include "riscv/csr.h"
#include "riscv/sbi.h"
#include "riscv/trap.h"

_Static_assert(offsetof(struct hart, user_frame) == HART_USER_FRAME, "trap.S relies on this");
_Static_assert(offsetof(struct hart, saved_sp) == HART_SAVED_SP, "trap.S relies on this");
_Static_assert(offsetof(struct hart, sepc) == HART_SEPC, "trap.S relies on this");

extern char kernel_start[];

struct hart harts[MAX_HARTS];
int hart_count = 1;

void hart_init(int index, unsigned long id)
{
    struct hart *hart = &harts[index];
    hart->index = index;
    hart->id = id;
    __asm__ volatile("mv tp, %0" : : "r"(hart));

    csr_write(sscratch, hart);
    csr_write(sepc, hart->sepc);
    csr_write(stvec, trap_entry);
    csr_write(sstatus, SSTATUS_FLOAT_ON); // and sret goes to user mode
    csr_write(scounteren, SCOUNTEREN_ALL);
    csr_write(sie, INTERRUPT_SOFTWARE | INTERRUPT_TIMER | INTERRUPT_DEVICE);
}

void hart_start(unsigned long id)
{
    hart_count++;
    sbi_start_hart(id, direct_address(kernel_start));
}

void hart_interrupt(const struct hart *hart)
{
    sbi_interrupt(hart->id);
}
