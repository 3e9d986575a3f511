// The frame allocator. Boot does no work for each frame: memory starts as a few untouched
// extents, and a frame's record is first written when the frame is first handed out.
#include "mm/frame.h"

#include "lib/lock.h"
#include "lib/log.h"

#define MOST_RAM (4 * GIB)

// While two harts copy one shared page at once, three frames exist where two were paid for.
// A spare frame for each hart, which no count admits to, covers that moment.
#define SPARE_FRAMES MAX_HARTS

struct frame {
    uint32_t references;
    union {
        uint32_t next_free; // while it is free: the index of another free frame
        bool prepaid;       // while it is in use: a reservation covers it
    };
};

extern char kernel_start[], kernel_end[];

static paddr_t ram_start;

static struct spinlock frame_lock; // guards everything below
static struct frame *frames;       // one for each page of RAM
static struct extent untouched[MAX_FIRMWARE_EXTENTS + 4];
static size_t untouched_count;
static uint32_t last_freed; // the head of the free list
static size_t freed_count;  // and its length
static struct frame_counts counts;

static struct frame *record_of(paddr_t frame)
{
    return &frames[(frame - ram_start) / PAGE_SIZE];
}

static void add_extent(paddr_t start, paddr_t end)
{
    if (start >= end)
        return;
    size_t pages = (end - start) / PAGE_SIZE;
    untouched[untouched_count++] = (struct extent){start, end};
    counts.total += pages;
    counts.free += pages;
    reserve_add_capacity(frame_counts().total - reserve_ledger().capacity);
}

static struct extent whole_pages(struct extent extent)
{
    return (struct extent){page_round_down(extent.start), page_round_up(extent.end)};
}

void frame_init(const struct machine *machine)
{
    ram_start = machine->ram.start;
    paddr_t ram_end = min(machine->ram.end, ram_start + MOST_RAM);
    if (ram_end < machine->ram.end)
        log_line("using only the first 4 GiB of RAM");

    // The records follow the kernel's image. Firmware that does not say how much memory it uses
    // is assumed to use all that lies below the kernel.
    frames = (struct frame *)kernel_end;
    struct extent taken[MAX_FIRMWARE_EXTENTS + 2] = {
        {machine->firmware_count ? direct_address(kernel_start) : ram_start,
         page_round_up(direct_address(record_of(ram_end)))},
        whole_pages(machine->initrd),
    };
    for (size_t i = 0; i < machine->firmware_count; i++)
        taken[i + 2] = whole_pages(machine->firmware[i]);
    if (taken[0].end > ram_end || (taken[1].end && taken[1].start < taken[0].end))
        log_fatal("%lu MiB of RAM is too little", (ram_end - ram_start) / MIB);

    // Step from each taken extent to the next, keeping what lies between.
    for (paddr_t address = ram_start; address < ram_end;) {
        struct extent next = {ram_end, ram_end};
        for (size_t i = 0; i < COUNT_OF(taken); i++)
            if (taken[i].end > address && taken[i].start < next.start)
                next = taken[i];
        add_extent(address, next.start);
        address = next.end;
    }
}

void frame_add_initrd(const struct machine *machine)
{
    struct extent initrd = whole_pages(machine->initrd);
    add_extent(initrd.start, initrd.end);
}

// Freed frames go first, so the memory that the machine has ever touched stays small.
static paddr_t take_free_frame(void)
{
    if (counts.free == 0)
        panic("the ledger allowed a frame, but all %zu are in use", counts.total);
    counts.free--;
    if (freed_count) {
        uint32_t index = last_freed;
        last_freed = frames[index].next_free;
        freed_count--;
        return ram_start + index * PAGE_SIZE;
    }
    struct extent *extent = &untouched[untouched_count - 1];
    extent->end -= PAGE_SIZE;
    if (extent->end == extent->start)
        untouched_count--;
    return extent->end;
}

static paddr_t alloc_dirty(enum payment payment)
{
    if (payment != PAY_ALREADY && reserve_charge(1, payment) < 0)
        return NO_FRAME;
    spin_lock(&frame_lock);
    paddr_t frame = take_free_frame();
    *record_of(frame) = (struct frame){.references = 1, .prepaid = payment == PAY_ALREADY};
    spin_unlock(&frame_lock);
    return frame;
}

paddr_t frame_alloc_zeroed(enum payment payment)
{
    paddr_t frame = alloc_dirty(payment);
    if (frame == NO_FRAME)
        return NO_FRAME;
    uint64_t *words = direct_pointer(frame);
    // Most of a page fault's time goes here, and a branch costs more than a store.
#pragma GCC unroll 64
    for (size_t i = 0; i < PAGE_SIZE / sizeof *words; i++)
        words[i] = 0;
    return frame;
}

paddr_t frame_alloc_copy(enum payment payment, paddr_t original)
{
    paddr_t frame = alloc_dirty(payment);
    if (frame == NO_FRAME)
        return NO_FRAME;
    uint64_t *words = direct_pointer(frame);
    const uint64_t *originals = direct_pointer(original);
#pragma GCC unroll 32
    for (size_t i = 0; i < PAGE_SIZE / sizeof *words; i++)
        words[i] = originals[i];
    return frame;
}

void frame_get_each(const pte_t *entries, size_t count)
{
    spin_lock(&frame_lock);
    for (size_t i = 0; i < count; i++)
        if (entries[i] & PTE_VALID)
            record_of(pte_frame(entries[i]))->references++;
    spin_unlock(&frame_lock);
}

void frame_put_each(const pte_t *entries, size_t count)
{
    size_t refund = 0;
    spin_lock(&frame_lock);
    for (size_t i = 0; i < count; i++) {
        if (!(entries[i] & PTE_VALID))
            continue;
        struct frame *record = record_of(pte_frame(entries[i]));
        if (record->references == 0)
            panic("frame %#lx is freed twice", pte_frame(entries[i]));
        if (--record->references > 0)
            continue;
        refund += !record->prepaid;
        record->next_free = last_freed;
        last_freed = record - frames;
        freed_count++;
        counts.free++;
    }
    spin_unlock(&frame_lock);
    if (refund)
        reserve_refund(refund);
}

void frame_get(paddr_t frame)
{
    frame_get_each(&(pte_t){pte_make(frame, PTE_VALID)}, 1);
}

void frame_put(paddr_t frame)
{
    frame_put_each(&(pte_t){pte_make(frame, PTE_VALID)}, 1);
}

bool frame_is_shared(paddr_t frame)
{
    spin_lock(&frame_lock);
    bool shared = record_of(frame)->references > 1;
    spin_unlock(&frame_lock);
    return shared;
}

struct frame_counts frame_counts(void)
{
    spin_lock(&frame_lock);
    struct frame_counts now = counts;
    spin_unlock(&frame_lock);
    return (struct frame_counts){now.total - min(now.total, SPARE_FRAMES),
                                 now.free - min(now.free, SPARE_FRAMES)};
}
