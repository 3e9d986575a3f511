// The system calls. Each returns its result or a negative errno, and a vaddr_t is a user's pointer.
#pragma once

#include "lib/base.h"
#include "riscv/layout.h"

// table.c
long sys_dispatch(unsigned long number, const unsigned long a[6]);

// break.c
long sys_brk(vaddr_t wanted);
long sys_brk_checked(vaddr_t wanted);
long sys_sbrk(long increment);
long sys_break_info(vaddr_t info);
long sys_personality(unsigned personality);

// mmap.c
long sys_mmap(vaddr_t address, size_t size, int protection, int flags, int number, size_t offset);
long sys_munmap(vaddr_t address, size_t size);

// range.c
long sys_mprotect(vaddr_t address, size_t size, int protection);
long sys_madvise(vaddr_t address, size_t size, int advice);
long sys_msync(vaddr_t address, size_t size, int flags);
long sys_mincore(vaddr_t address, size_t size, vaddr_t vector);

// mremap.c
long sys_mremap(vaddr_t address, size_t old_size, size_t size, int flags, vaddr_t target);

// mlock.c
long sys_mlock(vaddr_t address, size_t size);
long sys_munlock(vaddr_t address, size_t size);
long sys_mlockall(int flags);
long sys_munlockall(void);

// shm.c
long sys_shmget(int key, size_t size, int flags);
long sys_shmat(int id, vaddr_t address, int flags);
long sys_shmdt(vaddr_t address);
long sys_shmctl(int id, int command, vaddr_t buffer);

// resource.c
long sys_prlimit64(int id, unsigned resource, vaddr_t wanted, vaddr_t old);
long sys_getrlimit(unsigned resource, vaddr_t old);
long sys_setrlimit(unsigned resource, vaddr_t wanted);
long sys_getrusage(int who, vaddr_t usage);

// process.c
long sys_clone(unsigned long flags, vaddr_t stack, vaddr_t parent_id, vaddr_t tls,
               vaddr_t child_id);
long sys_execve(vaddr_t name, vaddr_t argv, vaddr_t envp);
long sys_exit(int code);
long sys_exit_group(int code);
long sys_wait4(int selector, vaddr_t status, int options, vaddr_t usage);
long sys_set_tid_address(vaddr_t address);
long sys_futex(vaddr_t address, int operation, uint32_t value, vaddr_t timeout, uint32_t bits);
long sys_sched_yield(void);

// identity.c
long sys_getpid(void);
long sys_getppid(void);
long sys_gettid(void);
long sys_getuid(void);
long sys_getgid(void);
long sys_setuid(unsigned uid);
long sys_setgid(unsigned gid);
long sys_getpgid(int id);
long sys_setpgid(int id, int group);

// signal.c
long sys_kill(int selector, int number);
long sys_tkill(int id, int number);
long sys_tgkill(int process_id, int id, int number);
long sys_rt_sigaction(int number, vaddr_t wanted, vaddr_t old, size_t set_size);
long sys_rt_sigprocmask(int how, vaddr_t wanted, vaddr_t old, size_t set_size);
long sys_rt_sigpending(vaddr_t set, size_t set_size);
long sys_rt_sigsuspend(vaddr_t mask, size_t set_size);
long sys_rt_sigtimedwait(vaddr_t set, vaddr_t info, vaddr_t timeout, size_t set_size);
long sys_sigaltstack(vaddr_t wanted, vaddr_t old);

// io.c
long sys_read(int number, vaddr_t buffer, size_t size);
long sys_write(int number, vaddr_t buffer, size_t size);
long sys_pread64(int number, vaddr_t buffer, size_t size, long offset);
long sys_pwrite64(int number, vaddr_t buffer, size_t size, long offset);
long sys_readv(int number, vaddr_t pieces, size_t count);
long sys_writev(int number, vaddr_t pieces, size_t count);
long sys_lseek(int number, long distance, int whence);
long sys_ftruncate(int number, long size);
long sys_getdents64(int number, vaddr_t buffer, unsigned size);
long sys_ioctl(int number, unsigned request, vaddr_t argument);

// poll.c
long sys_ppoll(vaddr_t entries, unsigned count, vaddr_t timeout, vaddr_t mask);

// descriptor.c
long sys_openat(int base, vaddr_t name, int flags, unsigned mode);
long sys_close(int number);
long sys_pipe2(vaddr_t numbers, int flags);
long sys_dup(int number);
long sys_dup3(int number, int wanted, int flags);
long sys_fcntl(int number, int command, unsigned long argument);

// path.c
long sys_mkdirat(int base, vaddr_t name, unsigned mode);
long sys_unlinkat(int base, vaddr_t name, int flags);
long sys_renameat2(int from_base, vaddr_t from, int to_base, vaddr_t to, unsigned flags);
long sys_faccessat(int base, vaddr_t name, int wanted);
long sys_readlinkat(int base, vaddr_t name, vaddr_t buffer, int size);
long sys_getcwd(vaddr_t buffer, size_t size);
long sys_umask(unsigned mask);

// node.c
long sys_newfstatat(int base, vaddr_t name, vaddr_t status, int flags);
long sys_fstat(int number, vaddr_t status);
long sys_fchmodat(int base, vaddr_t name, unsigned mode);
long sys_fchmod(int number, unsigned mode);
long sys_fchownat(int base, vaddr_t name, unsigned uid, unsigned gid, int flags);
long sys_fchown(int number, unsigned uid, unsigned gid);
long sys_chdir(vaddr_t name);
long sys_fchdir(int number);

// time.c
long sys_clock_gettime(int clock, vaddr_t time);
long sys_clock_getres(int clock, vaddr_t resolution);
long sys_gettimeofday(vaddr_t time, vaddr_t zone);
long sys_clock_nanosleep(int clock, int flags, vaddr_t wanted, vaddr_t left);
long sys_nanosleep(vaddr_t wanted, vaddr_t left);
long sys_setitimer(int which, vaddr_t wanted, vaddr_t old);
long sys_getitimer(int which, vaddr_t old);

// system.c
long sys_sysinfo(vaddr_t info);
long sys_uname(vaddr_t names);
long sys_getrandom(vaddr_t buffer, size_t size, unsigned flags);
long sys_sched_getaffinity(int id, size_t size, vaddr_t mask);
long sys_riscv_flush_icache(unsigned long flags);
long sys_audit(void);
long sys_fail_allocation(size_t nth);
long sys_reboot(unsigned magic1, unsigned magic2, unsigned command);
