// The heap cannot grow into a mapping. Linux keeps a free page between them; the others do not.
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PAGE = 4096, ROOM = 8 };

int main(void)
{
    sbrk(-(intptr_t)sbrk(0) & (PAGE - 1)); // start on a page boundary
    char *wall = mmap((char *)sbrk(0) + ROOM * PAGE, PAGE, PROT_READ,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    printf("pages from the break to a mapping: %d\n", ROOM);

    int pages = 0;
    while (sbrk(PAGE) != (void *)-1)
        pages++;
    printf("pages that sbrk grants: %d\n", pages);
    printf("and then: %s\n", strerrorname_np(errno));

    munmap(wall, PAGE);
    printf("once it is unmapped: %s\n", sbrk(PAGE) == (void *)-1 ? "refused" : "granted");
    return 0;
}
