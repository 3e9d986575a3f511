// The first process of the standard image: runs a shell, and collects orphans until it exits.
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

int main(void)
{
    puts("Breakwater. Try `ls /demos`, then `dialect solaris firstbreak`. `poweroff` ends it.");
    pid_t shell = fork();
    if (shell <= 0) {
        if (shell == 0)
            execve("/bin/sh", (char *[]){"sh", NULL}, (char *[]){"PATH=/bin:/demos", NULL});
        perror("init: /bin/sh");
        return 1;
    }
    int status;
    while (wait(&status) != shell) {}
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
