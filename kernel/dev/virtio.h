// Virtio devices on the memory-mapped transport, with one queue each.
//
// A request is a chain of descriptors, each naming a buffer. We put the index of its first
// descriptor in the `offered` ring; the device puts it in the `finished` ring when it has done.
#pragma once

#include "lib/base.h"
#include "riscv/layout.h"

enum { VIRTIO_BLOCK = 2, VIRTIO_QUEUE_SIZE = 128 };
enum { DESCRIPTOR_HAS_NEXT = 1, DESCRIPTOR_DEVICE_WRITES = 2 };

struct virtio_descriptor {
    uint64_t address;
    uint32_t size;
    uint16_t flags, next;
};

// The older version of the transport requires just this layout.
struct virtio_queue {
    _Alignas(PAGE_SIZE) struct virtio_descriptor descriptors[VIRTIO_QUEUE_SIZE];
    struct {
        uint16_t flags, count, ring[VIRTIO_QUEUE_SIZE];
    } offered;
    _Alignas(PAGE_SIZE) volatile struct {
        uint16_t flags, count;
        uint32_t ring[VIRTIO_QUEUE_SIZE][2];
    } finished;
};

struct virtio_device {
    volatile uint32_t *registers;
    struct virtio_queue *queue;
};

// Starts the device at `address`, if it is of this type. `queue` is in the kernel's image.
bool virtio_start(struct virtio_device *device, paddr_t address, unsigned type,
                  struct virtio_queue *queue);

// A 64-bit field of the device's own configuration.
uint64_t virtio_configuration(const struct virtio_device *device, size_t offset);

// Offers the request that starts at descriptor `first`. The device may not look until it is told.
void virtio_offer(struct virtio_device *device, unsigned first);
void virtio_tell(struct virtio_device *device);

// Whether every request offered so far has finished.
bool virtio_is_idle(const struct virtio_device *device);

void virtio_acknowledge_interrupt(struct virtio_device *device);
