// With swap, a heap can be larger than RAM. Try it with --mem 32M --swap 64M.
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#define PAGE 4096L
#define MIB (1L << 20)

static long swap_in_use(void)
{
    struct sysinfo machine;
    sysinfo(&machine);
    return (long)(machine.totalswap - machine.freeswap) / MIB;
}

int main(void)
{
    struct sysinfo machine;
    sysinfo(&machine);
    long size = (long)machine.totalram / MIB * MIB + 8 * MIB;
    printf("MiB of RAM: %lu\nMiB of swap: %lu\n", machine.totalram / MIB, machine.totalswap / MIB);

    char *heap = sbrk(size);
    printf("a heap of RAM + 8 MiB: %s\n", heap == (char *)-1 ? strerrorname_np(errno) : "granted");
    if (heap == (char *)-1)
        return 0;
    for (long at = 0; at < size; at += PAGE)
        heap[at] = 'x';
    printf("MiB in swap once it is all touched: %ld\n", swap_in_use());

    struct rusage before, after;
    getrusage(RUSAGE_SELF, &before);
    char first = *(volatile char *)(heap + MIB);
    getrusage(RUSAGE_SELF, &after);
    printf("an early page still holds: %c\n", first);
    printf("pages read from the disk for that: %ld\n", after.ru_majflt - before.ru_majflt);
    return 0;
}
