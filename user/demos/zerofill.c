// New memory is zero, even a page that this process filled and gave back a moment ago.
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { PAGE = 4096 };

static int zeros_in(const char *page)
{
    int count = 0;
    for (int i = 0; i < PAGE; i++)
        count += page[i] == 0;
    return count;
}

int main(void)
{
    sbrk(-(intptr_t)sbrk(0) & (PAGE - 1)); // start on a page boundary
    char *page = sbrk(PAGE);
    printf("zero bytes in a new page: %d\n", zeros_in(page));
    memset(page, 'x', PAGE);
    printf("after filling it: %d\n", zeros_in(page));

    if (sbrk(-PAGE) == (void *)-1) {
        printf("after giving it back and asking again: %s\n", strerrorname_np(errno));
        return 0;
    }
    printf("after giving it back and asking again: %d\n", zeros_in(sbrk(PAGE)));
    return 0;
}
