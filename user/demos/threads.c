// Threads share one break. Each sbrk gets a range of its own, and a lowered break holds for all.
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

enum { THREADS = 4, CALLS = 1000, STEP = 16 };

static char *ranges[THREADS][CALLS];
static volatile long writes;

static void *take_ranges(void *argument)
{
    char **mine = argument;
    for (int i = 0; i < CALLS; i++)
        mine[i] = sbrk(STEP);
    return NULL;
}

static void *keep_writing(void *address)
{
    for (;; writes++)
        *(volatile char *)address = 1;
    return NULL;
}

int main(void)
{
    pthread_t threads[THREADS];
    char *start = sbrk(0);
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, take_ranges, ranges[i]);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    int repeats = 0;
    for (int i = 0; i < THREADS * CALLS; i++)
        repeats += ranges[i / CALLS][i % CALLS][0]++ > 0;
    printf("bytes that 4 threads got from 4000 calls of sbrk(16): %td\n", (char *)sbrk(0) - start);
    printf("ranges given out twice: %d\n", repeats);

    puts("one thread writes to the last page, and another lowers the break");
    pthread_create(&threads[0], NULL, keep_writing, (char *)sbrk(0) - 1);
    while (writes == 0) {}
    if (sbrk(-8192) == (void *)-1) {
        printf("the break cannot come down\n");
        return 0;
    }
    pthread_join(threads[0], NULL);
    return 0;
}
