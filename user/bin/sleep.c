// sleep SECONDS, which may have a fraction.
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

int main(int argc, char **argv)
{
    char *end = NULL;
    double seconds = argc == 2 ? strtod(argv[1], &end) : -1;
    if (!end || end == argv[1] || *end || seconds < 0 || seconds > 1e9) {
        fputs("usage: sleep SECONDS\n", stderr);
        return 2;
    }
    long whole = (long)seconds;
    return nanosleep(&(struct timespec){whole, (long)((seconds - (double)whole) * 1e9)}, NULL) < 0;
}
