// dialect NAME COMMAND [ARGUMENT...] runs a command in that dialect. Alone, it prints its own.
#include <breakwater.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/personality.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    if (argc == 1)
        return puts(dialect_name(personality(PER_QUERY))) == EOF;
    if (argc < 3 || dialect_personality(argv[1]) < 0) {
        fputs("usage: dialect linux|solaris|clix|dragonfly COMMAND [ARGUMENT...]\n", stderr);
        return 2;
    }
    personality(dialect_personality(argv[1]));
    execvp(argv[2], argv + 2);
    int error = errno;
    fprintf(stderr, "dialect: %s: %s\n", argv[2], strerror(error));
    return error == ENOENT ? 127 : 126;
}
