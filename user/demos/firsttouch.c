// Raising the break takes no frames. Each page gets one when it is first touched.
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PAGE = 4096, PAGES = 16 };

static void show(const char *moment, volatile char *heap)
{
    unsigned char resident[PAGES];
    mincore((char *)heap, PAGES * PAGE, resident);
    printf("%s: ", moment);
    for (int i = 0; i < PAGES; i++)
        putchar(resident[i] ? '#' : '.');
    putchar('\n');
}

int main(void)
{
    sbrk(-(intptr_t)sbrk(0) & (PAGE - 1)); // start on a page boundary
    volatile char *heap = sbrk(PAGES * PAGE);
    show("16 new pages (# is resident)", heap);
    heap[3 * PAGE] = 1;
    show("after a write to page 3     ", heap);
    heap[3 * PAGE + 100] = 1;
    show("after another to page 3     ", heap);
    (void)heap[10 * PAGE];
    show("after a read of page 10     ", heap);
    return 0;
}
