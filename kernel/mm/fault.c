// Handling a page fault.
#include "mm/fault.h"

#include "mm/cow.h"
#include "mm/object.h"
#include "mm/stack.h"
#include "mm/swap.h"
#include "mm/trace.h"
#include "mm/zerofill.h"
#include "riscv/mmu.h"

enum { FRAMES_FOR_A_FAULT = 6 }; // the page, two page tables, and an object's three

// A private mapping borrows the object's frame, read-only, until it is written.
APART static int map_object_page(struct space *space, const struct region *region, vaddr_t page)
{
    paddr_t frame;
    int error = object_frame(region->object, region->offset + (page - region->start), &frame);
    if (error)
        return error;
    pte_t bits = region_entry_bits(region->protection) & ~(pte_t)(region->shared ? 0 : PTE_WRITE);
    return pagetable_map(&space->pagetable, page, frame, bits);
}

static int bring_back(struct space *space, const struct region *region, pte_t *entry)
{
    int error = swap_in(entry, region_entry_bits(region->protection));
    if (!error) {
        space->pagetable.swapped--;
        space->pagetable.resident++;
        space->swap_faults++;
    }
    return error;
}

int fault_in(struct space *space, const struct region *region, vaddr_t page, bool writing)
{
    pte_t *entry = pagetable_find(&space->pagetable, page);
    if (!entry || !*entry) {
        if (!region->object)
            return zerofill_page(space, region, page);
        int error = map_object_page(space, region, page);
        if (error)
            return error;
        entry = pagetable_find(&space->pagetable, page);
    } else if (!(*entry & PTE_VALID)) {
        int error = bring_back(space, region, entry);
        if (error)
            return error;
    } else if (!writing || (*entry & PTE_WRITE)) {
        // The entry allows it. So this hart remembers an older one, or is of the kind that faults
        // rather than set the bit that the clock cleared.
        *entry |= PTE_ACCESSED;
        mmu_fence_here();
    }

    if (!writing || (*entry & PTE_WRITE))
        return 0;
    if (!region->shared)
        return cow_unshare(space, region, entry);
    *entry = pte_make(pte_frame(*entry), region_entry_bits(region->protection));
    return 0;
}

// The pages and tables of a whole stack that reaches down to `address`. We ask for that much room,
// not just for the growth, so that a runaway recursion kills no process smaller than itself.
static size_t stack_cost(vaddr_t address)
{
    size_t pages = (USER_TOP - address) / PAGE_SIZE;
    return pages + 2 * (pages / TABLE_ENTRIES) + FRAMES_FOR_A_FAULT;
}

// Sets *shortage if the trouble is only that so many pages are not free.
static enum fault resolve(struct space *space, const struct limits *limits, vaddr_t address,
                          enum access access, size_t *shortage)
{
    const struct region *region = region_from(&space->regions, address);
    if (!region || (address < region->start && region->kind != REGION_STACK))
        return FAULT_UNMAPPED;
    if (address < region->start) {
        enum refusal refusal = stack_grow(space, limits, address).refusal;
        if (refusal == REFUSAL_NO_MEMORY || refusal == REFUSAL_KERNEL_MEMORY)
            *shortage = stack_cost(address);
        if (refusal)
            return FAULT_UNMAPPED;
        region = region_at(&space->regions, address);
    }
    if (region->protection == PROT_NONE || !(region_entry_bits(region->protection) & access))
        return FAULT_PROTECTED;

    int error = fault_in(space, region, page_round_down(address), access == ACCESS_WRITE);
    if (error == -EIO)
        return FAULT_UNREADABLE;
    if (error) {
        bool sparing = region->object && region->object->payment == PAY_SPARINGLY;
        if (error == -ENOMEM)
            *shortage = FRAMES_FOR_A_FAULT + (sparing ? RESERVE_CUSHION : 0);
        return region->object ? FAULT_NO_OBJECT : FAULT_NO_MEMORY;
    }
    if (region->protection & PROT_EXEC)
        mmu_fence_instructions(space->pagetable.root);
    space->faults++;
    return FAULT_FIXED;
}

enum fault fault_handle(struct space *space, const struct limits *limits, vaddr_t address,
                        enum access access)
{
    enum fault outcome;
    size_t shortage;
    do {
        shortage = 0;
        mutex_lock(&space->lock);
        outcome = resolve(space, limits, address, access, &shortage);
        if (outcome == FAULT_FIXED)
            TRACE(TRACE_FAULT, space, limits, page_round_down(address), page_round_up(address + 1),
                  .details = {address, access});
        mutex_unlock(&space->lock);
    } while (shortage && oom_make_room(shortage));
    if (outcome == FAULT_UNREADABLE)
        oom_lose_page(address);
    return outcome;
}

void fault_range(struct space *space, const struct limits *limits, const struct region *region,
                 vaddr_t start, vaddr_t end)
{
    enum access access = (region->protection & PROT_WRITE) && !region->shared ? ACCESS_WRITE
                         : region->protection == PROT_EXEC                    ? ACCESS_EXECUTE
                                                                              : ACCESS_READ;
    while (start < end && fault_handle(space, limits, start, access) == FAULT_FIXED)
        start += PAGE_SIZE;
}
