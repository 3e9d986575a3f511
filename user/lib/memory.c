// The system calls about memory and limits, the break apart.
#include <errno.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "internal.h"

void *mmap(void *address, size_t size, int protection, int flags, int fd, off_t offset)
{
    return (void *)CALL(SYS_mmap, address, size, protection, flags, fd, offset);
}

int munmap(void *address, size_t size)
{
    return CALL(SYS_munmap, address, size);
}

int mprotect(void *address, size_t size, int protection)
{
    return CALL(SYS_mprotect, address, size, protection);
}

void *mremap(void *address, size_t old_size, size_t size, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    void *target = flags & MREMAP_FIXED ? va_arg(rest, void *) : NULL;
    va_end(rest);
    return (void *)CALL(SYS_mremap, address, old_size, size, flags, target);
}

int madvise(void *address, size_t size, int advice)
{
    return CALL(SYS_madvise, address, size, advice);
}

int msync(void *address, size_t size, int flags)
{
    return CALL(SYS_msync, address, size, flags);
}

int mlock(const void *address, size_t size)
{
    return CALL(SYS_mlock, address, size);
}

int munlock(const void *address, size_t size)
{
    return CALL(SYS_munlock, address, size);
}

int mlockall(int flags)
{
    return CALL(SYS_mlockall, flags);
}

int munlockall(void)
{
    return CALL(SYS_munlockall);
}

int shmget(key_t key, size_t size, int flags)
{
    return CALL(SYS_shmget, key, size, flags);
}

void *shmat(int id, const void *address, int flags)
{
    return (void *)CALL(SYS_shmat, id, address, flags);
}

int shmdt(const void *address)
{
    return CALL(SYS_shmdt, address);
}

int shmctl(int id, int command, struct shmid_ds *status)
{
    return CALL(SYS_shmctl, id, command, status);
}

int mincore(void *address, size_t size, unsigned char *resident)
{
    return CALL(SYS_mincore, address, size, resident);
}

int prlimit(pid_t pid, int resource, const struct rlimit *wanted, struct rlimit *old)
{
    return CALL(SYS_prlimit64, pid, resource, wanted, old);
}

int getrlimit(int resource, struct rlimit *limit)
{
    return CALL(SYS_getrlimit, resource, limit);
}

int setrlimit(int resource, const struct rlimit *limit)
{
    return CALL(SYS_setrlimit, resource, limit);
}

int getrusage(int who, struct rusage *usage)
{
    return CALL(SYS_getrusage, who, usage);
}

int sysinfo(struct sysinfo *info)
{
    return CALL(SYS_sysinfo, info);
}

int getpagesize(void)
{
    return 4096;
}

static long count_harts(void)
{
    unsigned long harts;
    if (CALL(SYS_sched_getaffinity, 0, sizeof harts, &harts) < 0)
        return -1;
    long count = 0;
    for (; harts; harts /= 2)
        count += (long)(harts % 2);
    return count;
}

long sysconf(int name)
{
    struct sysinfo info;
    switch (name) {
    case _SC_PAGESIZE:
        return getpagesize();
    case _SC_PHYS_PAGES:
        return sysinfo(&info) < 0 ? -1 : (long)info.totalram / getpagesize();
    case _SC_AVPHYS_PAGES:
        return sysinfo(&info) < 0 ? -1 : (long)info.freeram / getpagesize();
    case _SC_NPROCESSORS_ONLN:
        return count_harts();
    default:
        return __with_errno(-EINVAL);
    }
}
