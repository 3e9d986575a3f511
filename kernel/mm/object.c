// Memory objects.
#include "mm/object.h"

#include "lib/string.h"
#include "mm/frame.h"
#include "mm/slab.h"

size_t object_most_frames(size_t size)
{
    size_t at_level = page_round_up(size) / PAGE_SIZE, total = at_level;
    while (at_level > 1) {
        at_level = round_up(at_level, TABLE_ENTRIES) / TABLE_ENTRIES;
        total += at_level;
    }
    return total;
}

struct object *object_create(size_t size, enum payment payment)
{
    struct object *object = slab_alloc(sizeof *object);
    if (!object)
        return NULL;
    object->references = 1;
    object->payment = payment;
    object->size = size;
    object->reserved = payment == PAY_ALREADY ? object_most_frames(size) : 0;
    if (reserve_take(object->reserved, PAY_SPARINGLY) < 0) {
        slab_free(object);
        return NULL;
    }
    return object;
}

struct object *object_get(struct object *object)
{
    if (object)
        object->references++;
    return object;
}

bool object_get_unless_dying(struct object *object)
{
    int seen = object->references;
    while (seen > 0 && !atomic_compare_exchange_weak(&object->references, &seen, seen + 1)) {}
    return seen > 0;
}

// Frees the pages under `entry` from offset `keep` on. The entry covers offsets from `base`.
static void prune(struct object *object, pte_t *entry, int height, size_t base, size_t keep)
{
    if (!*entry || base + pte_span(height) <= keep)
        return;
    for (size_t i = 0; height > 0 && i < TABLE_ENTRIES; i++)
        prune(object, &pte_table(*entry)[i], height - 1, base + i * pte_span(height - 1), keep);
    if (base >= keep) {
        object->resident -= height == 0;
        frame_put_each(entry, 1);
        *entry = 0;
    }
}

void object_put(struct object *object)
{
    if (!object || --object->references > 0)
        return;
    if (object->on_destroy)
        object->on_destroy(object);
    prune(object, &object->top, object->height, 0, 0);
    reserve_release(object->reserved);
    slab_free(object);
}

static int fill(const struct object *object, pte_t *entry)
{
    paddr_t frame = frame_alloc_zeroed(object->payment);
    if (frame == NO_FRAME)
        return -ENOMEM;
    *entry = pte_make(frame, PTE_VALID);
    return 0;
}

// The frame that holds `offset`, or NO_FRAME in a hole. The caller holds object->lock.
static paddr_t find_page(const struct object *object, size_t offset)
{
    pte_t entry = offset < pte_span(object->height) ? object->top : 0;
    for (int height = object->height; entry && height > 0; height--)
        entry = pte_table(entry)[pte_index(offset, height - 1)];
    return pte_frame(entry);
}

// The same, but fills a hole. Returns NO_FRAME if memory is short.
static paddr_t make_page(struct object *object, size_t offset)
{
    for (; offset >= pte_span(object->height); object->height++) {
        pte_t old_top = object->top;
        if (!old_top)
            continue;
        if (fill(object, &object->top) < 0)
            return NO_FRAME;
        pte_table(object->top)[0] = old_top;
    }
    pte_t *entry = &object->top;
    for (int height = object->height;; height--) {
        if (!*entry) {
            if (fill(object, entry) < 0)
                return NO_FRAME;
            object->resident += height == 0;
        }
        if (height == 0)
            return pte_frame(*entry);
        entry = &pte_table(*entry)[pte_index(offset, height - 1)];
    }
}

// Returns the page's frame with a reference for the caller, who may then use it with no lock.
static paddr_t hold_page(struct object *object, size_t offset, bool fill_hole)
{
    mutex_lock(&object->lock);
    paddr_t frame = fill_hole ? make_page(object, offset) : find_page(object, offset);
    if (frame != NO_FRAME)
        frame_get(frame);
    mutex_unlock(&object->lock);
    return frame;
}

int object_frame(struct object *object, size_t offset, paddr_t *frame)
{
    if (offset >= page_round_up(object->size))
        return -ENXIO;
    *frame = hold_page(object, offset, true);
    return *frame == NO_FRAME ? -ENOMEM : 0;
}

void object_resize(struct object *object, size_t size)
{
    mutex_lock(&object->lock);
    size_t keep = min(size, object->size);
    prune(object, &object->top, object->height, 0, page_round_up(keep));
    paddr_t last = find_page(object, keep);
    if (last != NO_FRAME)
        memset(direct_pointer(last + page_offset(keep)), 0, PAGE_SIZE - page_offset(keep));
    if (!object->top)
        object->height = 0;
    object->size = size;
    mutex_unlock(&object->lock);
}

// A transfer may fault on a page of this very object, so neither loop holds the lock across one.
int object_read(struct object *object, size_t *offset, size_t limit, struct transfer *transfer)
{
    int error = 0;
    limit = min(limit, object->size);
    while (!error && transfer->remaining && *offset < limit) {
        size_t before = transfer->remaining;
        size_t size = min(min(before, limit - *offset), PAGE_SIZE - page_offset(*offset));
        paddr_t frame = hold_page(object, *offset, false);
        if (frame == NO_FRAME) {
            error = transfer_put(transfer, NULL, size);
        } else {
            error = transfer_put(transfer, direct_pointer(frame + page_offset(*offset)), size);
            frame_put(frame);
        }
        *offset += before - transfer->remaining;
    }
    return error;
}

int object_write(struct object *object, size_t *offset, size_t limit, struct transfer *transfer)
{
    int error = 0;
    while (!error && transfer->remaining && *offset < limit) {
        size_t before = transfer->remaining;
        size_t size = min(min(before, limit - *offset), PAGE_SIZE - page_offset(*offset));
        paddr_t frame = hold_page(object, *offset, true);
        if (frame == NO_FRAME)
            return -ENOMEM;
        error = transfer_take(transfer, direct_pointer(frame + page_offset(*offset)), size);
        frame_put(frame);
        *offset += before - transfer->remaining;

        mutex_lock(&object->lock);
        if (transfer->remaining < before)
            object->size = max(object->size, *offset);
        mutex_unlock(&object->lock);
    }
    return error;
}

int object_append(struct object *object, const void *bytes, size_t size)
{
    struct transfer transfer = transfer_kernel(bytes, size);
    size_t offset = object->size;
    return object_write(object, &offset, OBJECT_MAX_SIZE, &transfer);
}
