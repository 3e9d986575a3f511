// A reserving dialect refuses memory that RAM + swap could not supply, even though nobody has
// touched any yet. Linux overcommits, and grants it.
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>
#include <unistd.h>

static void ask(const char *who, long size)
{
    printf("%s: %s\n", who, sbrk(size) == (void *)-1 ? strerrorname_np(errno) : "granted");
}

int main(void)
{
    struct sysinfo machine;
    sysinfo(&machine);
    long most = (long)(machine.totalram + machine.totalswap) / 100 * 60;
    int ready[2];
    pipe(ready);

    pid_t child = fork();
    if (child == 0) {
        ask("a child asks for 60% of RAM + swap", most);
        write(ready[1], "", 1);
        pause();
    }
    read(ready[0], &(char){0}, 1);
    ask("its parent asks for as much", most);
    kill(child, SIGKILL);
    wait(NULL);
    ask("and again, once the child has gone", most);
    return 0;
}
