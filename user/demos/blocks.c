// malloc cuts blocks from memory that sbrk gave it, and moves the break only when it must.
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static char *start;

static void show(const char *call, const char *block)
{
    printf("%s: ", call);
    if (block)
        printf("block at +%ld, ", (long)(block - start));
    printf("break at +%ld\n", (long)((char *)sbrk(0) - start));
}

int main(void)
{
    start = sbrk(0);
    char *first = malloc(100);
    show("malloc(100)", first);
    char *second = malloc(100);
    show("another", second);
    free(first);
    free(second);
    char *merged = malloc(200);
    show("free both, malloc(200)", merged);
    char *large = malloc(1000000);
    show("malloc(1000000)", large);
    free(large);
    show("free that", NULL);
    free(merged);
    return 0;
}
