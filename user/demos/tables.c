// Page tables are made as they are needed, so what a touch costs depends on its neighbours.
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>

enum { PAGE = 4096 };

static long free_frames(void)
{
    struct sysinfo info;
    sysinfo(&info);
    return (long)(info.freeram / PAGE);
}

static void touch(uintptr_t address)
{
    volatile char *page = mmap((void *)address, PAGE, PROT_READ | PROT_WRITE,
                               MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    long before = free_frames();
    *page = 1;
    long taken = before - free_frames();
    printf("%#lx, at indices %lu %lu %lu: frames taken %ld\n", address, address >> 30,
           address >> 21 & 511, address >> 12 & 511, taken);
}

int main(void)
{
    touch(0x140000000);
    touch(0x140001000);
    touch(0x140200000);
    touch(0x180000000);
    return 0;
}
