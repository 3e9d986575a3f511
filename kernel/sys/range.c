// Calls that act on a range that is already mapped.
#include "mm/mapping.h"
#include "mm/mlock.h"
#include "mm/remap.h"
#include "mm/trace.h"
#include "proc/explain.h"
#include "sys/calls.h"
#include "sys/decode.h"

// As on Linux, this goes region by region, and what it changed before a failure stays changed.
long sys_mprotect(vaddr_t address, size_t size, int protection)
{
    struct process *process = process_self();
    struct space *space = process->space;
    vaddr_t end = address;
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
            if (!verdict.refusal)
                TRACE(TRACE_PROTECT, space, &process->limits, slice.start, slice.end,
                      .details = {protection});
            start = slice.end;
        }
    }
    mutex_unlock(&space->lock);
    if (verdict.refusal)
        return explain_refusal(&verdict, -ENOMEM, "mprotect(%#lx, %zu)", address, size);
    if (!error)
        mlock_populate(space, &process->limits, address, end);
    return error;
}

// The caller holds space->lock.
static struct verdict resize(struct region slice, size_t size, int flags, vaddr_t target)
{
    struct space *space = process_self()->space;
    const struct limits *limits = &process_self()->limits;
    struct verdict verdict = verdict_grant(0);
    if (flags & MREMAP_FIXED)
        verdict = space_unmap(space, target, target + size);
    if (!verdict.refusal && slice.start + size < slice.end) {
        verdict = space_unmap(space, slice.start + size, slice.end);
        slice.end = slice.start + size;
    }
    if (verdict.refusal)
        return verdict;
    if (flags & MREMAP_FIXED)
        return remap_move(space, limits, slice, target, size);

    if (slice.start + size > slice.end)
        verdict = remap_extend(space, limits, slice, size);
    if (verdict.refusal != REFUSAL_COLLISION || !(flags & MREMAP_MAYMOVE))
        return verdict.refusal ? verdict : verdict_grant(slice.start);
    verdict = mapping_place(space, 0, size, PLACE_ANYWHERE);
    return verdict.refusal ? verdict : remap_move(space, limits, slice, verdict.address, size);
}

long sys_mremap(vaddr_t address, size_t old_size, size_t size, int flags, vaddr_t target)
{
    vaddr_t end, target_end;
    if ((flags != 0 && flags != MREMAP_MAYMOVE && flags != (MREMAP_MAYMOVE | MREMAP_FIXED)) ||
        !old_size || !page_round_up(size))
        return -EINVAL;
    int error = size > USER_TOP ? -ENOMEM : decode_range(&end, address, old_size, -EFAULT);
    if (error)
        return error;
    size = page_round_up(size);
    if ((flags & MREMAP_FIXED) && (decode_range(&target_end, target, size, -EINVAL) < 0 ||
                                   target < USER_BOTTOM || (target < end && address < target_end)))
        return -EINVAL;

    struct space *space = process_self()->space;
    mutex_lock(&space->lock);
    const struct region *region = region_at(&space->regions, address);
    bool only_shrinks = address + size <= end && !(flags & MREMAP_FIXED);
    bool whole = region && (only_shrinks || min(end, address + size) <= region->end);
    struct verdict verdict = verdict_grant(0);
    if (whole) {
        verdict = resize(region_slice(region, address, end), size, flags, target);
        TRACE(TRACE_PART, space, .start = address, .end = end);
        vaddr_t now = flags & MREMAP_FIXED ? target : verdict.refusal ? address : verdict.address;
        TRACE(verdict.refusal ? TRACE_PART : TRACE_REMAP, space, &process_self()->limits, now,
              min(now + size, USER_TOP), .details = {address});
    }
    mutex_unlock(&space->lock);
    if (verdict.refusal)
        return explain_refusal(&verdict, mapping_error(verdict.refusal), "mremap(%#lx, %zu, %zu)",
                               address, old_size, size);
    if (!whole)
        return -EFAULT;
    mlock_populate(space, &process_self()->limits, verdict.address, verdict.address + size);
    return (long)verdict.address;
}

// Returns -ENOMEM if the range has a hole, having still discarded the rest if asked to.
static int visit(vaddr_t address, size_t size, bool discard)
{
    struct space *space = process_self()->space;
    vaddr_t end;
    int error = decode_range(&end, address, size, -ENOMEM);
    if (error)
        return error;
    mutex_lock(&space->lock);
    struct region_totals there = region_survey(&space->regions, address, end);
    if (discard && !there.locked_pages) {
        space_discard(space, address, end);
        TRACE(TRACE_DISCARD, space, .start = address, .end = end);
    }
    mutex_unlock(&space->lock);
    if (discard && there.locked_pages)
        return -EINVAL;
    return there.pages * PAGE_SIZE == end - address ? 0 : -ENOMEM;
}

// The advice below MADV_DONTNEED is only about reading ahead, which we never do.
long sys_madvise(vaddr_t address, size_t size, int advice)
{
    if (advice < MADV_NORMAL || advice > MADV_DONTNEED)
        return -EINVAL;
    return visit(address, size, advice == MADV_DONTNEED);
}

// A shared mapping's frames are the file's own, so there is never anything to write.
long sys_msync(vaddr_t address, size_t size, int flags)
{
    if ((flags & ~(MS_ASYNC | MS_INVALIDATE | MS_SYNC)) ||
        ((flags & MS_ASYNC) && (flags & MS_SYNC)))
        return -EINVAL;
    return visit(address, size, false);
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
        if (!error && page_offset(vector) == 0) // the range may be millions of pages
            error = event_pause();
    }
    return error;
}
