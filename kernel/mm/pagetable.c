// Walking and changing page tables.
#include "mm/pagetable.h"

#include "lib/string.h"
#include "mm/frame.h"
#include "riscv/mmu.h"

int pagetable_create(struct pagetable *pagetable, enum payment payment)
{
    paddr_t root = frame_alloc_copy(PAY_NOW, PINNED, direct_address(kernel_root));
    if (root == NO_FRAME)
        return -ENOMEM;
    *pagetable = (struct pagetable){.root = direct_pointer(root), .payment = payment};
    return 0;
}

void pagetable_destroy(struct pagetable *pagetable)
{
    frame_put(direct_address(pagetable->root));
}

// Follows valid entries down from the root as far as they go. Returns the last entry it looked at
// and that entry's level, which is 0 unless a table is missing.
static pte_t *descend(const struct pagetable *pagetable, vaddr_t address, int *level)
{
    *level = ROOT_LEVEL;
    pte_t *entry = &pagetable->root[pte_index(address, ROOT_LEVEL)];
    while (*level > 0 && (*entry & PTE_VALID))
        entry = &pte_table(*entry)[pte_index(address, --*level)];
    return entry;
}

pte_t *pagetable_find(const struct pagetable *pagetable, vaddr_t address)
{
    int level;
    pte_t *entry = descend(pagetable, address, &level);
    return level == 0 ? entry : NULL;
}

pte_t *pagetable_reach(struct pagetable *pagetable, vaddr_t address)
{
    int level;
    pte_t *entry = descend(pagetable, address, &level);
    while (level > 0) {
        paddr_t table = frame_alloc_zeroed(pagetable->payment, PINNED);
        if (table == NO_FRAME) {
            vaddr_t page = page_round_down(address);
            pagetable_unmap(pagetable, page, page + PAGE_SIZE); // removes a table left empty
            return NULL;
        }
        pte_publish(entry, table, PTE_VALID);
        pagetable->tables++;
        entry = &pte_table(*entry)[pte_index(address, --level)];
    }
    return entry;
}

// Needs no fence. A hart that remembers the old invalid entry takes a fault, and fences then.
int pagetable_map(struct pagetable *pagetable, vaddr_t page, paddr_t frame, pte_t bits)
{
    pte_t *entry = pagetable_reach(pagetable, page);
    if (!entry) {
        frame_put(frame);
        return -ENOMEM;
    }
    pte_publish(entry, frame, bits);
    pagetable->resident++;
    return 0;
}

// A hart may go on using an entry after we clear it, until a fence. If the frame were freed first,
// the process could read or write its next owner's memory. So cleared entries wait here.
struct removal {
    struct pagetable *pagetable;
    size_t count;
    pte_t entries[256];
};

static void finish_removal(struct removal *removal)
{
    mmu_fence(removal->pagetable->root);
    frame_put_each(removal->entries, removal->count);
    removal->count = 0;
}

static void remove_entry(struct removal *removal, pte_t *entry)
{
    removal->entries[removal->count++] = *entry;
    *entry = 0;
    if (removal->count == COUNT_OF(removal->entries))
        finish_removal(removal);
}

static bool is_empty(const pte_t *table)
{
    for (size_t i = 0; i < TABLE_ENTRIES; i++)
        if (table[i])
            return false;
    return true;
}

// Clears [start, end), which lies within what `table` covers.
static void unmap_in(struct removal *removal, pte_t *table, int level, vaddr_t start, vaddr_t end)
{
    for (vaddr_t next; start < end; start = next) {
        next = min(round_down(start, pte_span(level)) + pte_span(level), end);
        pte_t *entry = &table[pte_index(start, level)];
        if (!*entry)
            continue;
        if (level == 0) {
            --*(*entry & PTE_VALID ? &removal->pagetable->resident : &removal->pagetable->swapped);
            remove_entry(removal, entry);
            continue;
        }
        unmap_in(removal, pte_table(*entry), level - 1, start, next);
        if (next - start == pte_span(level) || is_empty(pte_table(*entry))) {
            removal->pagetable->tables--;
            remove_entry(removal, entry);
        }
    }
}

void pagetable_unmap(struct pagetable *pagetable, vaddr_t start, vaddr_t end)
{
    struct removal removal; // not cleared: it is large, and usually little of it is used
    removal.pagetable = pagetable;
    removal.count = 0;
    unmap_in(&removal, pagetable->root, ROOT_LEVEL, start, end);
    if (removal.count)
        finish_removal(&removal);
}

bool pagetable_next(const struct pagetable *pagetable, struct run *run, vaddr_t end)
{
    run->address += run->count * PAGE_SIZE;
    while (run->address < end) {
        int level;
        run->entries = descend(pagetable, run->address, &level);
        size_t span = pte_span(level == 0 ? 1 : level);
        vaddr_t next = min(round_down(run->address, span) + span, end);
        if (level == 0) {
            run->count = (next - run->address) / PAGE_SIZE;
            return true;
        }
        run->address = next;
    }
    return false;
}
