// A memory object is pages found by offset, with holes that read as zero. It holds the bytes of a
// file or a pipe, and the memory that processes share.
#pragma once

#include "lib/lock.h"
#include "mm/reserve.h"
#include "mm/transfer.h"

#define OBJECT_MAX_SIZE (256 * GIB)

struct object {
    atomic_int references;
    enum payment payment; // for its pages
    size_t reserved;      // pages paid for in advance
    unsigned long id;     // for a file, its inode number

    void (*on_destroy)(struct object *); // for one who knows of it without holding a reference

    struct mutex lock; // guards the rest
    size_t size;       // in bytes
    size_t resident;   // pages
    pte_t top;         // a tree in page-table format, only as tall as it needs to be
    int height;        // 0 when `top` is the entry of page 0 itself
    char name[80];     // as /proc/PID/maps shows it
};

// Returns an object of `size` zero bytes with one reference, or NULL. With PAY_ALREADY it reserves
// all its pages at once, and must never grow.
struct object *object_create(size_t size, enum payment payment);

// The most frames that an object of `size` bytes can need, for its pages and its tree.
size_t object_most_frames(size_t size);

// Does nothing with NULL.
struct object *object_get(struct object *object);

// Fails if the last reference has just gone, and on_destroy is about to be called.
bool object_get_unless_dying(struct object *object);

// Does nothing with NULL.
void object_put(struct object *object);

// Gives the caller a reference to the frame that holds `offset`, filling a hole if there is one.
// Returns 0, -ENOMEM, or -ENXIO if the page lies wholly past the end.
int object_frame(struct object *object, size_t offset, paddr_t *frame);

// Pages past the new end are let go. A process that has one mapped keeps it.
void object_resize(struct object *object, size_t size);

// Both move as much as `transfer` has left, unless the object ends first, and advance *offset.
// A write may extend the object, up to `limit` bytes. Returns 0, -EFAULT or -ENOMEM.
int object_read(struct object *object, size_t *offset, size_t limit, struct transfer *transfer);
int object_write(struct object *object, size_t *offset, size_t limit, struct transfer *transfer);

// Adds kernel bytes at the end. Returns 0 or -ENOMEM.
int object_append(struct object *object, const void *bytes, size_t size);
