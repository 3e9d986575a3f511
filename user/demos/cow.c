// fork copies no pages. Parent and child share each frame until one of them writes to it.
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096, PAGES = 1000, WRITTEN = 100 };

static long free_frames(void)
{
    return sysconf(_SC_AVPHYS_PAGES);
}

static void child(volatile char *heap, long free_before_fork)
{
    printf("frames that fork took, for tables and stacks: %ld\n", free_before_fork - free_frames());
    long before = free_frames();
    for (int i = 0; i < PAGES; i++)
        (void)heap[i * PAGE];
    printf("frames taken as the child reads every page: %ld\n", before - free_frames());
    before = free_frames();
    for (int i = 1; i <= WRITTEN; i++)
        heap[i * PAGE] = 'c';
    printf("frames taken as it writes to %d: %ld\n", WRITTEN, before - free_frames());
    printf("the child sees: %c\n", heap[PAGE]);
}

int main(void)
{
    char *heap = memset(sbrk(PAGES * PAGE), 'p', PAGES * PAGE);
    printf("pages in the parent's heap: %d\n", PAGES);
    int gate[2]; // the child counts only once the parent, whose writes take frames too, is waiting
    pipe(gate);
    long before = free_frames();
    pid_t pid = fork();
    close(gate[1]);
    if (pid == 0) {
        read(gate[0], &(char){0}, 1);
        child(heap, before);
        return 0;
    }
    wait(NULL);
    printf("the parent sees: %c\n", heap[PAGE]);
    return 0;
}
