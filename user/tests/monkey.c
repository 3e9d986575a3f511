// monkey SEED CALLS: makes random system calls, with bad pointers, lengths and flags, from
// unprivileged children. It must run as root, so that they cannot kill it. A child that blocks is
// interrupted and then killed; a kernel that cannot do that never gets to print the last line.
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/shm.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#define PAGE 4096L
#define ARENA ((char *)(1L << 32))
#define PICK(...) ((long[]){__VA_ARGS__}[draw(sizeof(long[]){__VA_ARGS__} / sizeof(long))])

enum { LINUX_CALLS = 300, CALLS = LINUX_CALLS + 3, CALLS_PER_CHILD = 400, ARENA_PAGES = 32 };

static struct {
    atomic_long made;
    char absent[CALLS], worked[CALLS];
} * shared;

static unsigned long state;
static long words[2 * PAGE / 8];

static unsigned long draw(unsigned long below)
{
    state = state * 6364136223846793005 + 1442695040888963407;
    return below ? (state >> 24) % below : state ^ state >> 29;
}

static long random_argument(void)
{
    static const char *const paths[] = {"a",
                                        "b",
                                        "a/b",
                                        "/tmp",
                                        "..",
                                        ".",
                                        "",
                                        "/proc/self/maps",
                                        "/proc/1/status",
                                        "/dev/zero",
                                        "/bin/echo",
                                        "/dev/shm/c"};
    switch (draw(12)) {
    case 0:
    case 1:
        return 0;
    case 2:
    case 3:
        return (long)draw(10);
    case 4:
        return (long)paths[draw(sizeof paths / sizeof *paths)];
    case 5:
        return (long)&words[draw(PAGE / 8)];
    case 6:
        return (long)(ARENA + draw(ARENA_PAGES + 2) * PAGE - PICK(0, 0, 0, 1, 8));
    case 7:
        return PICK(1, 2, 3, 8, 600) * PAGE;
    case 8:
        return PICK(AT_FDCWD, AT_FDCWD, 8, 8, O_CREAT | O_RDWR, IPC_CREAT | 0600, 0x22, 0x32, 0x21,
                    0x11, 0x10f00, 0x4111, 128, 129, 11, 17);
    case 9:
        return (1L << draw(64)) - PICK(0, 0, 1, PAGE);
    case 10:
        return PICK(-1, -PAGE, 0xffffffc080200000, 0x4000000000 - 4, (long)random_argument,
                    (long)sbrk(0));
    default:
        return (long)draw(0) >> draw(64);
    }
}

static void on_alarm(int number) {}

static _Noreturn void misbehave(void)
{
    int null = open("/dev/null", O_RDWR);
    for (int fd = 0; fd < 3; fd++)
        dup2(null, fd);
    pipe((int[2]){0});
    open("a", O_RDWR | O_CREAT, 0777);
    open(".", O_RDONLY);
    (void)mmap(ARENA, ARENA_PAGES * PAGE, PROT_READ | PROT_WRITE,
               MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL);

    for (int made = 0; made < CALLS_PER_CHILD;) {
        long index = (long)draw(CALLS),
             number = index < LINUX_CALLS ? index : SYS_sbrk + index - LINUX_CALLS;
        int ends_it = number == SYS_exit || number == SYS_exit_group || number == SYS_rt_sigreturn;
        if ((shared->absent[index] || ends_it) && draw(50))
            continue;
        for (int i = 0; i < 8; i++)
            words[draw(sizeof words / sizeof *words)] = random_argument();
        long a[6];
        for (int i = 0; i < 6; i++)
            a[i] = random_argument();
        made++;
        shared->made++;
        long result = syscall(number, a[0], a[1], a[2], a[3], a[4], a[5]);
        if (result != -1)
            shared->worked[index] = 1;
        else if (errno == ENOSYS && !shared->worked[index])
            shared->absent[index] = 1;
        state += number == SYS_clone && result == 0; // a child goes its own way
    }
    _exit(0);
}

// Runs one child, in one of the dialects, and clears up after it.
static void supervise(char **argv, long round)
{
    pid_t child = fork();
    if (child == 0) {
        char seed[32];
        snprintf(seed, sizeof seed, "%lu", state + round);
        personality(PICK(PER_LINUX, PER_SOLARIS, PER_SVR3, PER_BSD));
        setrlimit(RLIMIT_NPROC, &(struct rlimit){8, 8});
        if (setuid(1000) == 0)
            execl(argv[0], argv[0], seed, (char *)NULL);
        _exit(0);
    }
    for (long seen = -1, still = 0; still < 3 && waitpid(child, NULL, WNOHANG) == 0;
         seen = shared->made) {
        usleep(1000);
        still = seen == shared->made && kill(child, SIGCONT) == 0 ? still + 1 : 0;
    }
    while (kill(-1, SIGKILL) == 0)
        if (waitpid(-1, NULL, WNOHANG) <= 0)
            usleep(100);
}

int main(int argc, char **argv)
{
    state = strtoul(argv[1], NULL, 10);
    shared = shmat(shmget(1 << 30 | 12345, sizeof *shared, IPC_CREAT | 0666),
                   (char *)(100L << 30) + 5 * PAGE, 0);
    if (shared == (void *)-1)
        return 1;
    if (argc == 2)
        misbehave();

    long rounds = 0, kinds = 0;
    for (; shared->made < atol(argv[2]); rounds++) {
        draw(0);
        supervise(argv, rounds);
        if (rounds % 16 == 0 && syscall(SYS_audit) < 0)
            return 1;
        if (rounds % 64 == 63) // what they leave behind would crowd out their later attempts
            system("rm a/b a b /dev/shm/c 2>/dev/null");
    }
    for (int i = 0; i < CALLS; i++)
        kinds += shared->worked[i];
    printf("%ld calls by %ld children; %ld kinds of call worked\n", (long)shared->made, rounds,
           kinds);
    return 0;
}
