// The calls that move the break, and the one that chooses their dialect.
#include "mm/break.h"

#include "proc/explain.h"
#include "proc/user.h"
#include "sys/calls.h"

static int error_for(const struct verdict *verdict)
{
    return dialect_error(process_self()->space->dialect, verdict->refusal);
}

// Linux's convention: there is no errno, only the break, moved or not.
long sys_brk(vaddr_t wanted)
{
    struct process *process = process_self();
    if (wanted == 0) // how a C library asks where the break is
        return (long)process->space->brk;
    struct verdict verdict = break_set(process->space, &process->limits, wanted);
    if (verdict.refusal)
        explain_refusal(&verdict, error_for(&verdict), "brk(%#lx)", wanted);
    return (long)verdict.address;
}

long sys_brk_checked(vaddr_t wanted)
{
    struct process *process = process_self();
    struct verdict verdict = break_set_checked(process->space, &process->limits, wanted);
    if (verdict.refusal)
        return explain_refusal(&verdict, error_for(&verdict), "brk(%#lx)", wanted);
    return 0;
}

long sys_sbrk(long increment)
{
    struct process *process = process_self();
    struct verdict verdict = break_add(process->space, &process->limits, increment);
    if (verdict.refusal)
        return explain_refusal(&verdict, error_for(&verdict), "sbrk(%ld)", increment);
    return (long)verdict.address;
}

long sys_break_info(vaddr_t info)
{
    struct process *process = process_self();
    struct break_info found;
    break_inspect(process->space, &process->limits, &found);
    return user_write(info, &found, sizeof found);
}

long sys_personality(unsigned personality)
{
    struct process *process = process_self();
    if (personality != PER_QUERY && !dialect_find(personality))
        return -EINVAL;
    spin_lock(&process_lock);
    unsigned old = process->personality;
    if (personality != PER_QUERY)
        process->personality = personality;
    spin_unlock(&process_lock);
    return old;
}
