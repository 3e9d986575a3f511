// From a call's number to its function. Each register is cut to its parameter's type on the way.
#include "abi/syscall.h"
#include "dev/options.h"
#include "proc/process.h"
#include "sys/calls.h"

#define CALL(name, ...) \
    case SYS_##name:    \
        return sys_##name(__VA_ARGS__)

HOT long sys_dispatch(unsigned long number, const unsigned long a[6])
{
    switch (number) {
        CALL(brk, a[0]);
        CALL(brk_checked, a[0]);
        CALL(sbrk, a[0]);
        CALL(break_info, a[0]);
        CALL(personality, a[0]);

        CALL(mmap, a[0], a[1], a[2], a[3], a[4], a[5]);
        CALL(munmap, a[0], a[1]);
        CALL(mprotect, a[0], a[1], a[2]);
        CALL(mremap, a[0], a[1], a[2], a[3], a[4]);
        CALL(madvise, a[0], a[1], a[2]);
        CALL(msync, a[0], a[1], a[2]);
        CALL(mincore, a[0], a[1], a[2]);

        CALL(mlock, a[0], a[1]);
        CALL(munlock, a[0], a[1]);
        CALL(mlockall, a[0]);
        CALL(munlockall);

        CALL(shmget, a[0], a[1], a[2]);
        CALL(shmat, a[0], a[1], a[2]);
        CALL(shmdt, a[0]);
        CALL(shmctl, a[0], a[1], a[2]);

        CALL(prlimit64, a[0], a[1], a[2], a[3]);
        CALL(getrlimit, a[0], a[1]);
        CALL(setrlimit, a[0], a[1]);
        CALL(getrusage, a[0], a[1]);

        CALL(clone, a[0], a[1], a[2], a[3], a[4]);
        CALL(execve, a[0], a[1], a[2]);
        CALL(exit, a[0]);
        CALL(exit_group, a[0]);
        CALL(wait4, a[0], a[1], a[2], a[3]);
        CALL(set_tid_address, a[0]);
        CALL(futex, a[0], a[1], a[2], a[3], a[5]);
        CALL(sched_yield);

        CALL(getpid);
        CALL(getppid);
        CALL(gettid);
    case SYS_geteuid: // a process has one user and one group
        CALL(getuid);
    case SYS_getegid:
        CALL(getgid);
        CALL(setuid, a[0]);
        CALL(setgid, a[0]);
        CALL(getpgid, a[0]);
        CALL(setpgid, a[0], a[1]);

        CALL(kill, a[0], a[1]);
        CALL(tkill, a[0], a[1]);
        CALL(tgkill, a[0], a[1], a[2]);
        CALL(rt_sigaction, a[0], a[1], a[2], a[3]);
        CALL(rt_sigprocmask, a[0], a[1], a[2], a[3]);
        CALL(rt_sigpending, a[0], a[1]);
        CALL(rt_sigsuspend, a[0], a[1]);
        CALL(rt_sigtimedwait, a[0], a[1], a[2], a[3]);
        CALL(sigaltstack, a[0], a[1]);

        CALL(read, a[0], a[1], a[2]);
        CALL(write, a[0], a[1], a[2]);
        CALL(pread64, a[0], a[1], a[2], a[3]);
        CALL(pwrite64, a[0], a[1], a[2], a[3]);
        CALL(readv, a[0], a[1], a[2]);
        CALL(writev, a[0], a[1], a[2]);
        CALL(lseek, a[0], a[1], a[2]);
        CALL(ftruncate, a[0], a[1]);
        CALL(getdents64, a[0], a[1], a[2]);
        CALL(ioctl, a[0], a[1], a[2]);
        CALL(ppoll, a[0], a[1], a[2], a[3]);

        CALL(openat, a[0], a[1], a[2], a[3]);
        CALL(close, a[0]);
        CALL(pipe2, a[0], a[1]);
        CALL(dup, a[0]);
        CALL(dup3, a[0], a[1], a[2]);
        CALL(fcntl, a[0], a[1], a[2]);

        CALL(mkdirat, a[0], a[1], a[2]);
        CALL(unlinkat, a[0], a[1], a[2]);
        CALL(renameat2, a[0], a[1], a[2], a[3], a[4]);
        CALL(newfstatat, a[0], a[1], a[2], a[3]);
        CALL(fstat, a[0], a[1]);
        CALL(faccessat, a[0], a[1], a[2]);
        CALL(readlinkat, a[0], a[1], a[2], a[3]);
        CALL(fchmodat, a[0], a[1], a[2]);
        CALL(fchmod, a[0], a[1]);
        CALL(fchownat, a[0], a[1], a[2], a[3], a[4]);
        CALL(fchown, a[0], a[1], a[2]);
        CALL(chdir, a[0]);
        CALL(fchdir, a[0]);
        CALL(getcwd, a[0], a[1]);
        CALL(umask, a[0]);

        CALL(clock_gettime, a[0], a[1]);
        CALL(clock_getres, a[0], a[1]);
        CALL(gettimeofday, a[0], a[1]);
        CALL(clock_nanosleep, a[0], a[1], a[2], a[3]);
        CALL(nanosleep, a[0], a[1]);
        CALL(setitimer, a[0], a[1], a[2]);
        CALL(getitimer, a[0], a[1]);

        CALL(sysinfo, a[0]);
        CALL(uname, a[0]);
        CALL(getrandom, a[0], a[1], a[2]);
        CALL(sched_getaffinity, a[0], a[1], a[2]);
        CALL(riscv_flush_icache, a[2]);
        CALL(audit);
        CALL(fail_allocation, a[0]);
        CALL(reboot, a[0], a[1], a[2]);

    default:
        if (options.explain)
            process_log(process_self(), "system call %lu refused, ENOSYS: this kernel lacks it",
                        number);
        return -ENOSYS;
    }
}
