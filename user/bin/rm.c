// rm PATH... removes files and empty directories.
#include <errno.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv)
{
    int failed = argc < 2;
    if (failed)
        fputs("usage: rm PATH...\n", stderr);
    for (int i = 1; i < argc; i++) {
        if (remove(argv[i]) < 0) {
            fprintf(stderr, "rm: %s: %s\n", argv[i], strerror(errno));
            failed = 1;
        }
    }
    return failed;
}
