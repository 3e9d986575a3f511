// Carries out scripts of memory operations from standard input, and prints each result, so that the
// host can compare two kernels, or a kernel and a model. Each script runs in a new child.
//
// An operation is a letter and hexadecimal numbers on one line; see `perform`. A result is a number
// on one line, negative for an error. "f" forks and the child carries on up to the matching "x".
// A line "." ends a script, and is echoed. First of all, the driver prints its landmarks.
#include <breakwater.h>
#include <errno.h>
#include <fcntl.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <ulimit.h>
#include <unistd.h>

#define PAGE 4096L

extern char etext[], edata[], end[], __data_start[];

static char script[64 * 1024];
static long first_size; // of all regions; it differs between kernels, so results leave it out
static int ends[2];
static sigjmp_buf after_fault;

static long status_bytes(const char *label)
{
    char text[2048] = "";
    int fd = open("/proc/self/status", O_RDONLY);
    read(fd, text, sizeof text - 1);
    close(fd);
    return atol(strstr(text, label) + strlen(label)) * 1024;
}

static void on_fault(int number, siginfo_t *info, void *context)
{
    siglongjmp(after_fault, 100 * number + info->si_code);
}

static long touch(volatile unsigned char *address, int value)
{
    int fault = sigsetjmp(after_fault, 1);
    if (fault)
        return -fault;
    return value < 0 ? *address : (*address = value, 0);
}

static long or_errno(long result)
{
    return result == -1 ? -errno : result;
}

// The kernel reads a byte from one address, and writes it to another.
static long copy_by_kernel(const char *from, char *to)
{
    if (write(ends[1], from, 1) < 0)
        return -errno;
    if (read(ends[0], to, 1) == 1)
        return 0;
    read(ends[0], &(char){0}, 1);
    return -1000 - EFAULT;
}

static long map(long address, long size, int protection, int flags)
{
    char *mapped = mmap((void *)address, size, protection, flags, -1, 0);
    if (mapped == MAP_FAILED || mapped == (char *)address)
        return or_errno((long)mapped);
    return munmap(mapped, size); // where the kernel chose to put it is its own business
}

// Linux refuses to lower the break across pages that have all been unmapped. We allow it.
static long brk_as_linux_can(long wanted)
{
    long top = (syscall(SYS_brk, 0) + PAGE - 1) & -PAGE, page = (wanted + PAGE - 1) & -PAGE;
    int crossed = page >= (long)end && page < top;
    while (crossed && page < top && mincore((void *)page, PAGE, &(unsigned char){0}) < 0)
        page += PAGE;
    return crossed && page == top ? 0 : syscall(SYS_brk, wanted);
}

static long set_limit(int resource, unsigned long soft, unsigned long hard)
{
    struct rlimit limit = {soft, hard};
    if (resource == RLIMIT_AS) {
        limit.rlim_cur += soft == RLIM_INFINITY ? 0 : first_size;
        limit.rlim_max += hard == RLIM_INFINITY ? 0 : first_size;
    }
    return or_errno(setrlimit(resource, &limit));
}

static long perform(char letter, const long a[4])
{
    switch (letter) {
    case 'b':
        return syscall(SYS_brk, a[0]);
    case 'L':
        return brk_as_linux_can(a[0]);
    case 'B':
        return or_errno(brk((void *)a[0]));
    case 's':
        return or_errno((long)sbrk(a[0]));
    case 'c':
        return or_errno(ulimit(UL_GMEMLIM));
    case 'm':
        return map(a[0], a[1], (int)a[2], (int)a[3]);
    case 'u':
        return or_errno(munmap((void *)a[0], a[1]));
    case 'p':
        return or_errno(mprotect((void *)a[0], a[1], (int)a[2]));
    case 'd':
        return or_errno(madvise((void *)a[0], a[1], MADV_DONTNEED));
    case 'l':
        return set_limit((int)a[0], a[1], a[2]);
    case 'r':
        return touch((unsigned char *)a[0], -1);
    case 'w':
        return touch((unsigned char *)a[0], (int)a[1]);
    case 'k':
        return copy_by_kernel((char *)a[0], (char *)a[1]);
    case 'S':
        return status_bytes("VmSize:") - first_size;
    case 'D':
        return status_bytes("VmData:");
    default:
        abort();
    }
}

// Returns, in the parent, the child's wait status. In the child it returns -1.
static int fork_and_wait(void)
{
    int status = -1;
    fflush(stdout);
    pid_t child = fork();
    if (child < 0)
        abort();
    if (child > 0)
        waitpid(child, &status, 0);
    return status;
}

static char *after_child(char *next)
{
    for (int depth = 1; depth > 0; next = strchr(next, '\n') + 1)
        depth += (*next == 'f') - (*next == 'x');
    return next;
}

static _Noreturn void run(char *next)
{
    while (*next != '.' && *next != 'x') {
        char letter = *next++;
        long a[4] = {0};
        for (int i = 0; i < 4 && *next == ' '; i++)
            a[i] = (long)strtoul(next, &next, 16);
        next++;
        long result = letter == 'f' ? fork_and_wait() : perform(letter, a);
        if (letter == 'f' && result < 0)
            continue;
        if (letter == 'f')
            next = after_child(next);
        printf("%s%lx\n", result < 0 ? "-" : "", labs(result));
    }
    exit(0);
}

int main(void)
{
    struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO};
    sigaction(SIGSEGV, &action, NULL);
    sigaction(SIGBUS, &action, NULL);
    setvbuf(stdout, NULL, _IOFBF, 0);
    pipe(ends);
    first_size = status_bytes("VmSize:");
    printf("%p %p %p %p %lx %lx %lx\n.\n", etext, __data_start, edata, end, first_size,
           status_bytes("VmData:"), sysconf(_SC_PHYS_PAGES) * PAGE);
    fflush(stdout);

    for (char *line = script; fgets(line, (int)(script + sizeof script - line), stdin);) {
        if (*line != '.') {
            line += strlen(line);
            continue;
        }
        int status = fork_and_wait();
        if (status < 0)
            run(script);
        if (status)
            printf("died %d\n", status);
        puts(".");
        fflush(stdout);
        line = script;
    }
    return 0;
}
