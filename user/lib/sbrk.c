// brk and sbrk.
//
// In three dialects they are system calls that report their own errors. Linux has only
// one raw call, which returns the break whether it moved or not, and the library does the rest.
#include <breakwater.h>
#include <errno.h>
#include <unistd.h>

#include "internal.h"

// Linux only: the break as the kernel last gave it. Guarded by LOCK_BREAK.
static uintptr_t cached_break;

static long linux_move(uintptr_t wanted)
{
    cached_break = KERNEL(SYS_brk, wanted);
    return cached_break == wanted ? 0 : -ENOMEM;
}

int brk(void *address)
{
    if (!__speaks_linux)
        return (int)CALL(SYS_brk_checked, address);
    __lock(&__locks[LOCK_BREAK]);
    long error = linux_move((uintptr_t)address);
    __unlock(&__locks[LOCK_BREAK]);
    return (int)__with_errno(error);
}

void *sbrk(intptr_t increment)
{
    if (!__speaks_linux)
        return (void *)CALL(SYS_sbrk, increment);

    // The lock makes one step of reading the break and moving it. A sum that wraps is far above
    // any valid address, so the kernel refuses it.
    __lock(&__locks[LOCK_BREAK]);
    if (!cached_break)
        cached_break = KERNEL(SYS_brk, 0);
    uintptr_t old = cached_break;
    long error = increment ? linux_move(old + increment) : 0;
    __unlock(&__locks[LOCK_BREAK]);
    return (void *)__with_errno(error ? error : (long)old);
}

int break_info(struct break_info *info)
{
    return (int)CALL(SYS_break_info, info);
}
