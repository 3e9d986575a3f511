// The way into the kernel from a user program, and the way back.
#pragma once

// The user's registers, saved at the top of the thread's kernel stack. Slot N holds register xN,
// and the pc takes the place of x0, which is also how Linux shows them to a signal handler.
struct trap_frame {
    unsigned long pc, ra, sp, gp, tp, t0, t1, t2, fp, s1;
    unsigned long a[8];
    unsigned long s2_to_s11[10], t3_to_t6[4];
};

enum { ECALL_SIZE = 4 };

// In trap.S.
void trap_entry(void);
_Noreturn void trap_return(struct trap_frame *frame);

// trap_entry calls one of these. The rest of the kernel provides them.
void trap_from_user(struct trap_frame *frame, long cause);
_Noreturn void trap_from_kernel(unsigned long fp, unsigned long ra);
