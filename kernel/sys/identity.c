// Who a process is: its ids, its user and its groups.
#include "proc/process.h"
#include "sys/calls.h"

long sys_getpid(void)
{
    return process_self()->id;
}

long sys_getppid(void)
{
    spin_lock(&process_lock);
    const struct process *parent = process_self()->parent;
    int id = parent ? parent->id : 0;
    spin_unlock(&process_lock);
    return id;
}

long sys_gettid(void)
{
    return thread_self()->id;
}

long sys_getuid(void)
{
    return process_self()->who.uid;
}

long sys_getgid(void)
{
    return process_self()->who.gid;
}

// There is no saved id to go back to: root that becomes someone else stays so.
static int set_id(unsigned *id, unsigned wanted)
{
    if (wanted == UINT32_MAX)
        return -EINVAL;
    spin_lock(&process_lock);
    bool allowed = process_self()->who.uid == 0 || *id == wanted;
    if (allowed)
        *id = wanted;
    process_self()->limits.privileged = process_self()->who.uid == 0;
    spin_unlock(&process_lock);
    return allowed ? 0 : -EPERM;
}

long sys_setuid(unsigned uid)
{
    return set_id(&process_self()->who.uid, uid);
}

long sys_setgid(unsigned gid)
{
    return set_id(&process_self()->who.gid, gid);
}

long sys_getpgid(int id)
{
    spin_lock(&process_lock);
    const struct process *process = id ? process_find(id) : process_self();
    int group = process ? process->group : -ESRCH;
    spin_unlock(&process_lock);
    return group;
}

// The caller holds process_lock.
static int join_group(struct process *process, int group)
{
    if (!process || (process != process_self() && process->parent != process_self()))
        return -ESRCH;
    group = group ? group : process->id;
    bool exists = group == process->id;
    LIST_FOR_EACH (member, &processes, struct process, link)
        exists |= member->group == group;
    if (exists)
        process->group = group;
    return exists ? 0 : -EPERM;
}

long sys_setpgid(int id, int group)
{
    if (group < 0)
        return -EINVAL;
    spin_lock(&process_lock);
    int error = join_group(id ? process_find(id) : process_self(), group);
    spin_unlock(&process_lock);
    return error;
}
