// Memory can be short just for now. While another process holds most of RAM locked, a heap that
// must be resident cannot grow; once that process lets go, the same call works.
// Try it with --mem 32M --swap 64M --limit memlock=unlimited.
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

static const char *outcome(int failed)
{
    return failed ? strerrorname_np(errno) : "granted";
}

// Each tells the other when it is its turn.
static void take_turns(int tell, int hear)
{
    write(tell, "", 1);
    read(hear, &(char){0}, 1);
}

int main(void)
{
    struct sysinfo machine;
    sysinfo(&machine);
    long most = (long)machine.totalram / 100 * 60;
    struct rlimit may_lock;
    getrlimit(RLIMIT_MEMLOCK, &may_lock);
    if (machine.totalswap < machine.totalram || (getuid() && may_lock.rlim_cur < (rlim_t)most)) {
        fputs("lockedout: run it with --mem 32M --swap 64M --limit memlock=unlimited\n", stderr);
        return 1;
    }
    int to_child[2], to_parent[2];
    pipe(to_child);
    pipe(to_parent);

    pid_t child = fork();
    if (child == 0) {
        printf("a child locks 60%% of RAM: %s\n", outcome(mlock(sbrk(most), most) < 0));
        take_turns(to_parent[1], to_child[0]);
        printf("the child unlocks it: %s\n", outcome(munlockall() < 0));
        take_turns(to_parent[1], to_child[0]);
    }
    read(to_parent[0], &(char){0}, 1);
    mlockall(MCL_FUTURE);
    printf("its parent asks for as much, locked: %s\n", outcome(sbrk(most) == (void *)-1));
    take_turns(to_child[1], to_parent[0]);
    printf("the parent asks again: %s\n", outcome(sbrk(most) == (void *)-1));
    return kill(child, SIGKILL) < 0;
}
