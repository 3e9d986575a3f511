// The virtio disk, in whole pages.
#pragma once

#include "dev/devicetree.h"

enum { DISK_BATCH = 32 };
enum disk_direction { DISK_READ, DISK_WRITE };

struct disk_request {
    paddr_t frame;
    size_t page; // of the disk
    bool failed; // filled in
};

// Starts the first disk that the machine has. Returns its size in pages, or 0 if there is none.
size_t disk_init(const struct machine *machine);

// Carries out up to DISK_BATCH requests, and sleeps until they are done. One caller at a time.
void disk_transfer(enum disk_direction direction, struct disk_request *requests, size_t count);
