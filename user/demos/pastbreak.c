// The hardware protects pages, not bytes. A write past the break goes unnoticed as far as the end
// of its page, and one byte further is fatal.
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

enum { PAGE = 4096, SLACK = 16 };

int main(void)
{
    sbrk((-(intptr_t)sbrk(0) & (PAGE - 1)) + PAGE - SLACK);
    volatile char *limit = sbrk(0);
    printf("the break, %d bytes short of a page boundary: %p\n", SLACK, (char *)limit);
    for (int past = 0; past <= SLACK; past += 8) {
        printf("writing %d bytes past it\n", past);
        limit[past] = 1;
    }
    return 0;
}
