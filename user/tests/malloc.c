// The bundled allocator.
#include "check.h"

TEST(blocks_are_aligned_from_any_break, ALL)
{
    OK(sbrk(3));
    for (size_t size = 0; size < 200; size += 7) {
        char *block = malloc(size);
        CHECK(block && (long)block % 16 == 0 && block + size <= here());
    }
    for (size_t alignment = 32; alignment <= 65536; alignment *= 2) {
        char *block = aligned_alloc(alignment, 100);
        CHECK(block && (long)block % alignment == 0);
        free(memset(block, 1, 100));
    }
    EQUAL(posix_memalign(&(void *){0}, 24, 8), EINVAL);
}

TEST(neighbours_coalesce, ALL)
{
    char *blocks[100];
    for (int i = 0; i < 100; i++)
        blocks[i] = malloc(500);
    char *top = here();
    for (int i = 0; i < 100; i++)
        free(blocks[i * 37 % 100]);
    EQUAL(malloc(50000), blocks[0]);
    EQUAL(here(), top);
}

TEST(memory_goes_back_where_the_dialect_allows, ALL)
{
    char *start = here(), *block = malloc(8 * MIB);
    char *top = here();
    errno = 0;
    free(block);
    EQUAL(errno, 0);
    if (dialect == DRAGONFLY)
        EQUAL(here(), top);
    else
        BETWEEN(here() - start, 0, 2 * PAGE);
    EQUAL(memset(malloc(8 * MIB), 1, 8 * MIB), block);
    EQUAL(here(), top);
}

TEST(realloc_keeps_contents_and_grows_in_place, ALL)
{
    char *block = memset(realloc(NULL, 100), 'a', 100);
    EQUAL(realloc(block, MIB), block);
    EQUAL(realloc(block, 100), block);
    char *wall = malloc(1), *moved = realloc(block, 5000);
    CHECK(moved > wall && is_all(moved, 100, 'a'));
    EQUAL(realloc(moved, 200 * GIB), NULL);
    EQUAL(errno, ENOMEM);
    CHECK(is_all(moved, 100, 'a'));
}

TEST(calloc_clears_and_sizes_cannot_wrap, ALL)
{
    free(memset(malloc(1000), 'x', 1000));
    CHECK(is_all(calloc(10, 100), 1000, 0));
    volatile size_t half = SIZE_MAX / 2 + 2;
    EQUAL(calloc(half, 2), NULL);
    EQUAL(malloc(half * 2 - 8), NULL);
    EQUAL(errno, ENOMEM);
}

TEST(limit_gives_null_and_then_recovery, ALL)
{
    set_limit(RLIMIT_AS, 2 * MIB);
    void **list = NULL;
    long count = 0;
    for (void **block; (block = malloc(1000)); list = block, count++)
        *block = list;
    EQUAL(errno, ENOMEM);
    BETWEEN(count, 1600, 2048);
    for (void **next; list; list = next) {
        next = *list;
        free(list);
    }
    CHECK(malloc(MIB));
}

TEST(caller_may_also_use_sbrk, ALL)
{
    char *low = malloc(MIB), *mine = memset(OK(sbrk(1001)), 'm', 1001), *top = here();
    free(low); // the break is not malloc's to lower now
    EQUAL(here(), top);
    char *high = memset(malloc(2 * MIB), 'h', 2 * MIB);
    CHECK(high >= top);
    free(high);
    CHECK(here() >= top && is_all(mine, 1001, 'm'));
}

TEST(double_free_and_overrun_are_caught, LINUX)
{
    char *first = malloc(32), *second = malloc(32);
    CHECK(malloc(32));
    EQUAL(IN_CHILD(free(first); free(first)), SIGABRT);
    EQUAL(IN_CHILD(free(first); free(second); free(second)), SIGABRT);
    EQUAL(IN_CHILD(memset(first, 'x', second - first); free(first)), SIGABRT);
}

TEST(random_trace_keeps_every_byte, ALL)
{
    enum { SLOTS = 64 };
    char *blocks[SLOTS] = {0};
    long sizes[SLOTS] = {0};
    unsigned long state = 11;
    for (int round = 0; round < 3000; round++) {
        long slot = (long)draw(&state, SLOTS),
             size = 1 + (long)draw(&state, 8L << draw(&state, 15));
        CHECK(is_all(blocks[slot], sizes[slot], (char)slot));
        if (round % 500 == 499)
            memset(OK(sbrk(size)), 0xee, size);
        if (draw(&state, 2)) {
            blocks[slot] = realloc(blocks[slot], size);
            CHECK(is_all(blocks[slot], size < sizes[slot] ? size : sizes[slot], (char)slot));
        } else {
            free(blocks[slot]);
            blocks[slot] = aligned_alloc(8L << draw(&state, 6), size);
        }
        memset(blocks[slot], (int)slot, sizes[slot] = size);
    }
}
