// kill [-SIGNAL] PID... sends a signal, by number or name. The default is TERM.
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const names[NSIG] = {
    [SIGHUP] = "HUP",   [SIGINT] = "INT",   [SIGQUIT] = "QUIT", [SIGABRT] = "ABRT",
    [SIGKILL] = "KILL", [SIGUSR1] = "USR1", [SIGSEGV] = "SEGV", [SIGUSR2] = "USR2",
    [SIGALRM] = "ALRM", [SIGTERM] = "TERM", [SIGCONT] = "CONT", [SIGSTOP] = "STOP",
};

static _Noreturn void usage(void)
{
    fputs("usage: kill [-SIGNAL] PID...\n", stderr);
    exit(2);
}

static int number(const char *text)
{
    char *end;
    long value = strtol(text, &end, 10);
    if (end == text || *end || value != (int)value)
        usage();
    return (int)value;
}

static int signal_named(const char *name)
{
    if (strncasecmp(name, "SIG", 3) == 0)
        name += 3;
    for (int i = 1; i < NSIG; i++)
        if (names[i] && strcasecmp(names[i], name) == 0)
            return i;
    return number(name);
}

int main(int argc, char **argv)
{
    int first = argc > 1 && argv[1][0] == '-' ? 2 : 1;
    int signal = first == 2 ? signal_named(argv[1] + 1) : SIGTERM;
    if (first >= argc)
        usage();
    int failed = 0;
    for (int i = first; i < argc; i++) {
        if (kill(number(argv[i]), signal) < 0) {
            fprintf(stderr, "kill: %s: %s\n", argv[i], strerror(errno));
            failed = 1;
        }
    }
    return failed;
}
