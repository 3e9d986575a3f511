// Sorting, searching, and small arithmetic.
#include <stdint.h>
#include <stdlib.h>

typedef int (*compare_t)(const void *, const void *);

static void swap(char *a, char *b, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        char kept = a[i];
        a[i] = b[i];
        b[i] = kept;
    }
}

static void sift_down(char *items, size_t parent, size_t count, size_t size, compare_t compare)
{
    for (size_t child; (child = 2 * parent + 1) < count; parent = child) {
        if (child + 1 < count && compare(items + child * size, items + (child + 1) * size) < 0)
            child++;
        if (compare(items + parent * size, items + child * size) >= 0)
            return;
        swap(items + parent * size, items + child * size, size);
    }
}

// Heapsort, because it needs no memory and so leaves the break alone.
void qsort(void *items, size_t count, size_t size, compare_t compare)
{
    for (size_t parent = count / 2; parent-- > 0;)
        sift_down(items, parent, count, size, compare);
    while (count-- > 1) {
        swap(items, (char *)items + count * size, size);
        sift_down(items, 0, count, size, compare);
    }
}

void *bsearch(const void *key, const void *items, size_t count, size_t size, compare_t compare)
{
    for (size_t low = 0, high = count; low < high;) {
        size_t middle = low + (high - low) / 2;
        char *item = (char *)items + middle * size;
        int order = compare(key, item);
        if (order == 0)
            return item;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return NULL;
}

static uint64_t random_state = 1;

void srand(unsigned seed)
{
    random_state = seed;
}

// A linear congruential generator, with Knuth's constants. Only its high bits are any good.
int rand(void)
{
    random_state = random_state * 6364136223846793005 + 1442695040888963407;
    return (int)(random_state >> 33);
}

void srandom(unsigned seed)
{
    srand(seed);
}

long random(void)
{
    return rand();
}

int abs(int value)
{
    return value < 0 ? -value : value;
}

long labs(long value)
{
    return value < 0 ? -value : value;
}

long long llabs(long long value)
{
    return labs(value);
}
