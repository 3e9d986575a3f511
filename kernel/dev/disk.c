// Request N of a batch always uses descriptors 3N to 3N + 2: a header, the page, and a status.
#include "dev/disk.h"

#include "dev/plic.h"
#include "dev/virtio.h"
#include "lib/event.h"

enum { SECTORS_PER_PAGE = PAGE_SIZE / 512, CONFIGURATION_SECTORS = 0, STATUS_OK = 0 };

static struct virtio_queue queue;
static struct virtio_device device;
static struct event interrupted;

static struct {
    uint32_t direction, unused;
    uint64_t sector;
} headers[DISK_BATCH];
static uint8_t statuses[DISK_BATCH];

static void on_interrupt(void)
{
    virtio_acknowledge_interrupt(&device);
    event_signal(&interrupted);
}

size_t disk_init(const struct machine *machine)
{
    for (size_t i = 0; i < machine->virtio_count; i++) {
        if (virtio_start(&device, machine->virtio[i].address, VIRTIO_BLOCK, &queue)) {
            plic_attach(machine->virtio[i].interrupt, on_interrupt);
            return virtio_configuration(&device, CONFIGURATION_SECTORS) / SECTORS_PER_PAGE;
        }
    }
    return 0;
}

void disk_transfer(enum disk_direction direction, struct disk_request *requests, size_t count)
{
    uint16_t page_flags =
        DESCRIPTOR_HAS_NEXT | (direction == DISK_READ ? DESCRIPTOR_DEVICE_WRITES : 0);
    for (size_t i = 0; i < count; i++) {
        uint16_t first = 3 * i;
        headers[i].direction = direction;
        headers[i].sector = requests[i].page * SECTORS_PER_PAGE;
        queue.descriptors[first] = (struct virtio_descriptor){
            direct_address(&headers[i]), sizeof headers[i], DESCRIPTOR_HAS_NEXT, first + 1};
        queue.descriptors[first + 1] =
            (struct virtio_descriptor){requests[i].frame, PAGE_SIZE, page_flags, first + 2};
        queue.descriptors[first + 2] = (struct virtio_descriptor){
            direct_address(&statuses[i]), sizeof statuses[i], DESCRIPTOR_DEVICE_WRITES, 0};
        virtio_offer(&device, first);
    }
    virtio_tell(&device);

    for (ticket_t ticket; ticket = event_ticket(&interrupted), !virtio_is_idle(&device);)
        event_wait_regardless(&interrupted, ticket);
    for (size_t i = 0; i < count; i++)
        requests[i].failed = statuses[i] != STATUS_OK;
}
