// mmap and its relatives.
#include "mm/backing.h"
#include "mm/fault.h"
#include "mm/mapping.h"
#include "proc/explain.h"
#include "sys/calls.h"
#include "sys/decode.h"

#define PROT_ALL (PROT_READ | PROT_WRITE | PROT_EXEC)

static int source_from_file(struct region *shape, int number)
{
    struct file *file = decode_file(number);
    if (!file)
        return -EBADF;
    bool zeros = file->operations == &zero_operations;
    shape->read_only = shape->shared && !file_writes(file);
    shape->object = object_get(file_object(file->node));
    int error = shape->object || zeros ? 0 : -ENODEV;
    if (!file_reads(file) || (shape->read_only && (shape->protection & PROT_WRITE)))
        error = -EACCES;
    file_put(file);
    return error;
}

static struct verdict place_and_add(struct region *shape, vaddr_t wanted, size_t size, int flags)
{
    struct process *process = process_self();
    struct space *space = process->space;
    enum placement placement = flags & MAP_FIXED_NOREPLACE ? PLACE_EXACTLY
                               : flags & MAP_FIXED         ? PLACE_REPLACING
                                                           : PLACE_ANYWHERE;
    mutex_lock(&space->lock);
    struct verdict verdict = mapping_place(space, wanted, size, placement);
    if (!verdict.refusal) {
        shape->start = verdict.address;
        shape->end = verdict.address + size;
        verdict = mapping_add(space, &process->limits, *shape);
    }
    mutex_unlock(&space->lock);
    return verdict;
}

static void populate(const struct region *shape)
{
    struct process *process = process_self();
    enum access access = region_is_data(shape) ? ACCESS_WRITE : ACCESS_READ;
    for (vaddr_t page = shape->start; page < shape->end; page += PAGE_SIZE)
        if (fault_handle(process->space, &process->limits, page, access) != FAULT_FIXED)
            return;
}

static int check_mmap(vaddr_t address, size_t size, int flags, size_t offset)
{
    int type = flags & MAP_TYPE;
    if (size == 0 || page_offset(offset) || type == 0 || type > MAP_SHARED_VALIDATE ||
        (flags & (MAP_GROWSDOWN | MAP_HUGETLB | MAP_LOCKED)))
        return -EINVAL;
    if (size > USER_TOP)
        return -ENOMEM;
    if (!(flags & MAP_ANONYMOUS) && offset > OBJECT_MAX_SIZE - size)
        return -EOVERFLOW;
    if (!(flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)))
        return 0;
    vaddr_t end;
    int error = decode_range(&end, address, size, -ENOMEM);
    return error ? error : address < USER_BOTTOM ? -EPERM : 0;
}

long sys_mmap(vaddr_t address, size_t size, int protection, int flags, int number, size_t offset)
{
    struct region shape = {
        .protection = protection & PROT_ALL,
        .shared = (flags & MAP_TYPE) != MAP_PRIVATE,
        .unchecked = flags & MAP_NORESERVE,
    };
    int error = check_mmap(address, size, flags, offset);
    if (!error && !(flags & MAP_ANONYMOUS))
        error = source_from_file(&shape, number);
    if (shape.object)
        shape.offset = offset;

    struct verdict verdict = verdict_grant(0);
    if (!error && shape.shared && !shape.object)
        verdict = backing_create_object(process_self()->space->dialect, &shape, size);
    if (!error && !verdict.refusal)
        verdict = place_and_add(&shape, page_round_down(address), page_round_up(size), flags);
    object_put(shape.object);

    if (verdict.refusal)
        return explain_refusal(&verdict, verdict.refusal == REFUSAL_COLLISION ? -EEXIST : -ENOMEM,
                               "mmap(%#lx, %zu)", address, size);
    if (!error && (flags & MAP_POPULATE))
        populate(&shape);
    return error ? error : (long)verdict.address;
}

long sys_munmap(vaddr_t address, size_t size)
{
    vaddr_t end;
    if (size == 0 || decode_range(&end, address, size, -EINVAL) < 0)
        return -EINVAL;
    struct space *space = process_self()->space;
    mutex_lock(&space->lock);
    struct verdict verdict = space_unmap(space, address, end);
    mutex_unlock(&space->lock);
    return verdict.refusal ? explain_refusal(&verdict, -ENOMEM, "munmap(%#lx, %zu)", address, size)
                           : 0;
}

// As on Linux, this goes region by region, and what it changed before a failure stays changed.
long sys_mprotect(vaddr_t address, size_t size, int protection)
{
    struct process *process = process_self();
    struct space *space = process->space;
    vaddr_t end;
    int error = protection & ~PROT_ALL ? -EINVAL : decode_range(&end, address, size, -ENOMEM);
    struct verdict verdict = verdict_grant(0);

    mutex_lock(&space->lock);
    for (vaddr_t start = address; !error && !verdict.refusal && start < end;) {
        const struct region *region = region_at(&space->regions, start);
        if (!region) {
            error = -ENOMEM;
        } else if (region->read_only && (protection & PROT_WRITE)) {
            error = -EACCES;
        } else {
            struct region slice = region_slice(region, start, min(region->end, end));
            verdict = mapping_protect(space, &process->limits, slice, protection);
            start = slice.end;
        }
    }
    mutex_unlock(&space->lock);
    return verdict.refusal
               ? explain_refusal(&verdict, -ENOMEM, "mprotect(%#lx, %zu)", address, size)
               : error;
}

long sys_mincore(vaddr_t address, size_t size, vaddr_t vector)
{
    struct space *space = process_self()->space;
    vaddr_t end;
    int error = decode_range(&end, address, size, -ENOMEM);
    for (; !error && address < end; address += PAGE_SIZE) {
        mutex_lock(&space->lock);
        bool mapped = region_at(&space->regions, address);
        const pte_t *entry = pagetable_find(&space->pagetable, address);
        char resident = entry && (*entry & PTE_VALID);
        mutex_unlock(&space->lock);
        error = mapped ? user_write(vector++, &resident, 1) : -ENOMEM;
    }
    return error;
}
