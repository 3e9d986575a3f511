// A short life with one of everything, made for `breakwater trace`.
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096 };

int main(void)
{
    char *heap = sbrk(20 * PAGE + 1500);
    for (int page = 0; page < 10; page++)
        heap[page * PAGE] = 'p';
    puts("10 of 21 pages are touched");

    setrlimit(RLIMIT_DATA, &(struct rlimit){32 * PAGE, 32 * PAGE});
    if (sbrk(20 * PAGE) == (void *)-1)
        puts("20 more would pass the limit");

    if (fork() == 0) {
        puts("the child shares every frame");
        for (int page = 2; page < 5; page++)
            heap[page * PAGE] = 'c';
        return 0;
    }
    wait(NULL);

    printf("the parent still sees %c\n", heap[2 * PAGE]);
    mlock(heap + 12 * PAGE, 2 * PAGE);
    munlockall();
    sbrk(-14 * PAGE);
    return 0;
}
