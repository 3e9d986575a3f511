// The virtio transport, in both version 1 ("legacy", QEMU's default) and version 2.
#include "dev/virtio.h"

// Registers, as indices of 32-bit words.
enum {
    MAGIC = 0x00 / 4,
    VERSION = 0x04 / 4,
    DEVICE_TYPE = 0x08 / 4,
    DRIVER_FEATURES = 0x20 / 4,
    DRIVER_FEATURES_WORD = 0x24 / 4,
    LEGACY_PAGE_SIZE = 0x28 / 4,
    QUEUE_SELECT = 0x30 / 4,
    QUEUE_LARGEST = 0x34 / 4,
    QUEUE_SIZE = 0x38 / 4,
    LEGACY_QUEUE_ALIGNMENT = 0x3c / 4,
    LEGACY_QUEUE_PAGE = 0x40 / 4,
    QUEUE_READY = 0x44 / 4,
    QUEUE_NOTIFY = 0x50 / 4,
    INTERRUPT_STATUS = 0x60 / 4,
    INTERRUPT_ACKNOWLEDGE = 0x64 / 4,
    STATUS = 0x70 / 4,
    QUEUE_DESCRIPTORS = 0x80 / 4,
    QUEUE_OFFERED = 0x90 / 4,
    QUEUE_FINISHED = 0xa0 / 4,
    CONFIGURATION = 0x100 / 4,
};
enum { STATUS_SEEN = 1, STATUS_KNOWN = 2, STATUS_READY = 4, STATUS_FEATURES_CHOSEN = 8 };
enum { MAGIC_VALUE = 0x74726976, LEGACY = 1, FEATURE_NOT_LEGACY = 1 }; // the last is in word 1

// Orders our memory and the device's registers, both ways.
static void barrier(void)
{
    __asm__ volatile("fence iorw, iorw" : : : "memory");
}

static void set_address(volatile uint32_t *halves, const volatile void *pointer)
{
    paddr_t address = direct_address((const void *)pointer);
    halves[0] = address;
    halves[1] = address >> 32;
}

bool virtio_start(struct virtio_device *device, paddr_t address, unsigned type,
                  struct virtio_queue *queue)
{
    volatile uint32_t *registers = direct_pointer(address);
    if (registers[MAGIC] != MAGIC_VALUE || registers[DEVICE_TYPE] != type)
        return false;
    bool legacy = registers[VERSION] == LEGACY;
    registers[STATUS] = 0;
    registers[STATUS] = STATUS_SEEN | STATUS_KNOWN;
    if (!legacy) {
        registers[DRIVER_FEATURES_WORD] = 1;
        registers[DRIVER_FEATURES] = FEATURE_NOT_LEGACY;
        registers[STATUS] |= STATUS_FEATURES_CHOSEN;
    }

    registers[QUEUE_SELECT] = 0;
    if (registers[QUEUE_LARGEST] < VIRTIO_QUEUE_SIZE)
        return false;
    registers[QUEUE_SIZE] = VIRTIO_QUEUE_SIZE;
    if (legacy) {
        registers[LEGACY_PAGE_SIZE] = PAGE_SIZE;
        registers[LEGACY_QUEUE_ALIGNMENT] = PAGE_SIZE;
        registers[LEGACY_QUEUE_PAGE] = direct_address(queue) / PAGE_SIZE;
    } else {
        set_address(&registers[QUEUE_DESCRIPTORS], queue->descriptors);
        set_address(&registers[QUEUE_OFFERED], &queue->offered);
        set_address(&registers[QUEUE_FINISHED], &queue->finished);
        registers[QUEUE_READY] = 1;
    }
    registers[STATUS] |= STATUS_READY;
    *device = (struct virtio_device){registers, queue};
    return true;
}

uint64_t virtio_configuration(const struct virtio_device *device, size_t offset)
{
    volatile uint32_t *halves = &device->registers[CONFIGURATION + offset / sizeof *halves];
    return (uint64_t)halves[1] << 32 | halves[0];
}

void virtio_offer(struct virtio_device *device, unsigned first)
{
    struct virtio_queue *queue = device->queue;
    queue->offered.ring[queue->offered.count % VIRTIO_QUEUE_SIZE] = first;
    barrier();
    queue->offered.count++;
}

void virtio_tell(struct virtio_device *device)
{
    barrier();
    device->registers[QUEUE_NOTIFY] = 0;
}

bool virtio_is_idle(const struct virtio_device *device)
{
    bool idle = device->queue->finished.count == device->queue->offered.count;
    barrier(); // before the caller reads what the device wrote
    return idle;
}

void virtio_acknowledge_interrupt(struct virtio_device *device)
{
    device->registers[INTERRUPT_ACKNOWLEDGE] = device->registers[INTERRUPT_STATUS];
    barrier();
}
