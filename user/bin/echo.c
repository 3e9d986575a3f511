// echo [-n] [WORD...]
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv)
{
    int newline = argc < 2 || strcmp(argv[1], "-n") != 0;
    for (int i = newline ? 1 : 2; i < argc; i++)
        printf(i + 1 < argc ? "%s " : "%s", argv[i]);
    if (newline)
        putchar('\n');
    return fflush(stdout) == EOF || ferror(stdout);
}
