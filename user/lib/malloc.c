// malloc, on sbrk.
//
// The heap is cut into blocks that lie end to end. Each starts with its own size and that of the
// block before, so a freed block finds both neighbours at once and merges with any that are free.
//
//     | block | block | block | fence |  someone else's sbrk  | block | fence |   <- the break
//
// A fence is a header alone, marked in use, that ends a run of our blocks. There is more than one
// run only if the program also calls sbrk itself. Free blocks are kept in lists by size.
#include <errno.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "internal.h"

struct block {
    size_t size_before; // 0 for the first of a run
    size_t size;        // with this header, and with IN_USE added if it is

    // Only in a free block. In one that is in use, the caller's bytes begin here.
    struct block *next, *previous;
};

#define HEADER offsetof(struct block, next)
#define SMALLEST sizeof(struct block)
#define LARGEST (1UL << 40)
#define PAGE 4096UL
#define TRIM_THRESHOLD (32 * PAGE) // a free block this large at the top goes back to the kernel
#define LARGEST_TRIM (1UL << 30)   // in one call, since one dialect's sbrk takes an int
enum { IN_USE = 1, ALIGNMENT = 16, LISTS = 64, CHOICES = 6 };

// All guarded by LOCK_MALLOC.
static struct block *free_lists[LISTS]; // list n has the sizes from 2^n to just under 2^(n+1)
static struct block *last_fence;
static bool cannot_shrink;

static uintptr_t round_up(uintptr_t value, uintptr_t unit)
{
    return (value + unit - 1) / unit * unit;
}

static size_t size_of(const struct block *block)
{
    return block->size & ~(size_t)IN_USE;
}

static bool is_free(const struct block *block)
{
    return block && !(block->size & IN_USE);
}

static struct block *at(const struct block *block, size_t offset)
{
    return (struct block *)((char *)block + offset);
}

static struct block *after(const struct block *block)
{
    return at(block, size_of(block));
}

static struct block *before(const struct block *block)
{
    return block->size_before ? (struct block *)((char *)block - block->size_before) : NULL;
}

static void set_size(struct block *block, size_t size, int in_use)
{
    block->size = size | in_use;
    after(block)->size_before = size;
}

static struct block **list_for(size_t size)
{
    struct block **list = free_lists;
    for (; size >= 16; size /= 16)
        list += 4;
    for (; size >= 2; size /= 2)
        list++;
    return list;
}

static void enlist(struct block *block)
{
    struct block **list = list_for(block->size);
    block->previous = NULL;
    block->next = *list;
    if (*list)
        (*list)->previous = block;
    *list = block;
}

static void delist(struct block *block)
{
    if (block->previous)
        block->previous->next = block->next;
    else
        *list_for(block->size) = block->next;
    if (block->next)
        block->next->previous = block->previous;
}

// Frees a block that is in use. Returns it, or the larger block it has become part of.
static struct block *release(struct block *block)
{
    size_t size = size_of(block);
    block->size = size; // even if it is about to be swallowed: a second free must find it free
    if (is_free(after(block))) {
        delist(after(block));
        size += after(block)->size;
    }
    if (is_free(before(block))) {
        block = before(block);
        delist(block);
        size += block->size;
    }
    set_size(block, size, 0);
    enlist(block);
    return block;
}

// Cuts a block that is in use in two, both in use. Returns the second.
static struct block *cut(struct block *block, size_t first_size)
{
    size_t second_size = size_of(block) - first_size;
    set_size(block, first_size, IN_USE);
    set_size(after(block), second_size, IN_USE);
    return after(block);
}

static bool break_is_ours(void)
{
    return last_fence && sbrk(0) == at(last_fence, HEADER);
}

static void put_fence(uintptr_t end)
{
    last_fence = (struct block *)(end - HEADER);
    last_fence->size = IN_USE;
}

// Raises the break until the last block is free and has `size` bytes. Returns it, or NULL.
static struct block *grow(size_t size)
{
    struct block *block;
    do { // once, unless another thread calls sbrk between our two calls
        uintptr_t old = (uintptr_t)sbrk(0);
        size_t needed = round_up(old, ALIGNMENT) - old + size + HEADER;
        if (break_is_ours())
            needed = size - (is_free(before(last_fence)) ? last_fence->size_before : 0);
        size_t increment = round_up(old + needed + SMALLEST + ALIGNMENT, PAGE) - old;
        char *start = sbrk((intptr_t)increment);
        if (start == (char *)-1)
            return NULL;

        block = last_fence;
        if (!last_fence || start != (char *)at(last_fence, HEADER)) {
            block = (struct block *)round_up((uintptr_t)start, ALIGNMENT);
            block->size_before = 0;
        }
        put_fence(((uintptr_t)start + increment) / ALIGNMENT * ALIGNMENT);
        set_size(block, (char *)last_fence - (char *)block, IN_USE);
        block = release(block);
    } while (block->size < size);
    return block;
}

// Lowers the break if `block` is large, free and last, and nobody else's memory lies above it.
static void trim(struct block *block)
{
    while (after(block) == last_fence && block->size >= TRIM_THRESHOLD && !cannot_shrink &&
           break_is_ours()) {
        size_t excess = (block->size - SMALLEST) / PAGE * PAGE;
        if (excess > LARGEST_TRIM)
            excess = LARGEST_TRIM;
        int saved_errno = errno;
        bool refused = sbrk(-(intptr_t)excess) == (void *)-1;
        cannot_shrink = refused && errno == EOPNOTSUPP;
        errno = saved_errno;
        if (refused)
            return;
        delist(block);
        put_fence((uintptr_t)at(last_fence, HEADER) - excess);
        set_size(block, block->size - excess, 0);
        enlist(block);
    }
}

// Frees what a block that is in use has beyond `size`.
static void shorten(struct block *block, size_t size)
{
    if (size_of(block) - size >= SMALLEST)
        trim(release(cut(block, size)));
}

// The smallest of the first few that fit, from the first list that has any.
static struct block *find_free(size_t size)
{
    struct block *best = NULL;
    int choices = 0;
    for (struct block **list = list_for(size); !best && list < free_lists + LISTS; list++) {
        for (struct block *block = *list; block && choices < CHOICES; block = block->next) {
            if (block->size < size)
                continue;
            choices++;
            best = best && best->size <= block->size ? best : block;
        }
    }
    return best;
}

static size_t block_size_for(size_t bytes)
{
    size_t size = round_up(bytes + HEADER, ALIGNMENT);
    return size < SMALLEST ? SMALLEST : size;
}

void *aligned_alloc(size_t alignment, size_t bytes)
{
    if (alignment == 0 || (alignment & (alignment - 1))) {
        errno = EINVAL;
        return NULL;
    }
    struct block *block = NULL;
    __lock(&__locks[LOCK_MALLOC]);
    if (bytes < LARGEST && alignment < LARGEST) {
        size_t size = block_size_for(bytes) + (alignment > ALIGNMENT ? alignment + SMALLEST : 0);
        block = find_free(size);
        block = block ? block : grow(size);
    }
    if (block) {
        delist(block);
        block->size |= IN_USE;
        if ((uintptr_t)at(block, HEADER) % alignment) {
            struct block *front = block;
            uintptr_t start = (uintptr_t)at(front, HEADER);
            block = cut(front, round_up(start + SMALLEST, alignment) - start);
            release(front);
        }
        shorten(block, block_size_for(bytes));
    }
    __unlock(&__locks[LOCK_MALLOC]);
    if (!block)
        errno = ENOMEM;
    return block ? at(block, HEADER) : NULL;
}

void *malloc(size_t bytes)
{
    return aligned_alloc(ALIGNMENT, bytes);
}

void *calloc(size_t count, size_t each)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, each, &bytes))
        bytes = SIZE_MAX;
    void *memory = malloc(bytes);
    return memory ? memset(memory, 0, bytes) : NULL;
}

// Takes the lock, and finds the block that holds the caller's `memory`.
static struct block *lock_block(void *memory)
{
    __lock(&__locks[LOCK_MALLOC]);
    struct block *block = (struct block *)((char *)memory - HEADER);
    if ((uintptr_t)memory % ALIGNMENT == 0 && block < last_fence && !is_free(block) &&
        size_of(block) >= SMALLEST &&
        size_of(block) <= (size_t)((char *)last_fence - (char *)block) &&
        after(block)->size_before == size_of(block))
        return block;
    static const char message[] =
        "free: the pointer is not from malloc, was freed before, or its block was overrun\n";
    write(STDERR_FILENO, message, sizeof message - 1);
    abort();
}

void free(void *memory)
{
    if (!memory)
        return;
    trim(release(lock_block(memory)));
    __unlock(&__locks[LOCK_MALLOC]);
}

// Makes a block that is in use `size` bytes long without moving it, if that can be done.
static bool resize(struct block *block, size_t size)
{
    struct block *next = after(block);
    size_t room = size_of(block) + (is_free(next) ? next->size : 0);
    if (room < size && at(block, room) == last_fence && break_is_ours())
        grow(size - size_of(block));
    if (size_of(block) < size && is_free(next) && size_of(block) + next->size >= size) {
        delist(next);
        set_size(block, size_of(block) + next->size, IN_USE);
    }
    if (size_of(block) < size)
        return false;
    shorten(block, size);
    return true;
}

void *realloc(void *memory, size_t bytes)
{
    if (!memory)
        return malloc(bytes);
    if (bytes == 0) {
        free(memory);
        return NULL;
    }
    struct block *block = lock_block(memory);
    bool in_place = bytes < LARGEST && resize(block, block_size_for(bytes));
    __unlock(&__locks[LOCK_MALLOC]);
    if (in_place)
        return memory;

    void *moved = malloc(bytes);
    if (moved) {
        memcpy(moved, memory, size_of(block) - HEADER);
        free(memory);
    }
    return moved;
}

int posix_memalign(void **memory, size_t alignment, size_t bytes)
{
    if (alignment % sizeof(void *))
        return EINVAL;
    void *aligned = aligned_alloc(alignment, bytes);
    if (!aligned)
        return errno;
    *memory = aligned;
    return 0;
}
