// Reserving memory for regions, or overcommitting it.
#include "mm/backing.h"

#include "lib/string.h"
#include "mm/object.h"

static struct verdict check_overcommit(size_t pages)
{
    size_t capacity = reserve_ledger().capacity;
    if (pages > capacity)
        return verdict_refuse(REFUSAL_TOO_LARGE, pages * PAGE_SIZE, capacity * PAGE_SIZE);
    return verdict_grant(0);
}

static struct verdict refuse_reservation(size_t pages, enum payment payment)
{
    return verdict_refuse(REFUSAL_NO_MEMORY, pages * PAGE_SIZE,
                          reserve_available(payment) * PAGE_SIZE);
}

static bool needs_backing(const struct dialect *dialect, const struct region *region)
{
    if (region->shared)
        return false; // its pages belong to its object
    if (region->protection & PROT_WRITE)
        return true;
    // Even a read makes a zero-fill page resident, which a promise has to allow for.
    return dialect->reserves && !region->object && region->protection != PROT_NONE;
}

struct verdict backing_request(struct space *space, struct region *shape,
                               const struct region *leaving)
{
    // Once backed, always backed: a region made read-only still has the pages it wrote.
    shape->backed |= needs_backing(space->dialect, shape);
    struct region_totals there = region_survey(&space->regions, shape->start, shape->end);
    size_t credit = leaving ? region_pages(leaving) : there.backed_pages;
    size_t pages = shape->backed ? region_pages(shape) - credit : 0;

    if (!space->dialect->reserves)
        return check_overcommit(shape->unchecked ? 0 : pages);

    // A program cannot be told that its stack did not grow, so a stack may use the cushion.
    enum payment payment = shape->kind == REGION_STACK ? PAY_NOW : PAY_SPARINGLY;
    pages += there.tables;
    if (reserve_take(pages, payment) < 0)
        return refuse_reservation(pages, payment);
    space->reserved += pages;
    return verdict_grant(0);
}

struct verdict backing_create_object(const struct dialect *dialect, struct region *shape,
                                     size_t size)
{
    size_t pages = page_round_up(size) / PAGE_SIZE;
    struct verdict verdict = check_overcommit(dialect->reserves || shape->unchecked ? 0 : pages);
    if (verdict.refusal)
        return verdict;
    shape->object = object_create(size, dialect->reserves ? PAY_ALREADY : PAY_NOW);
    if (shape->object) {
        string_copy(shape->object->name, "/dev/zero (deleted)", sizeof shape->object->name);
        return verdict;
    }
    return dialect->reserves ? refuse_reservation(object_most_frames(size), PAY_SPARINGLY)
                             : verdict_refuse(REFUSAL_KERNEL_MEMORY, 0, 0);
}

void backing_settle(struct space *space)
{
    if (!space->dialect->reserves)
        return;
    size_t needed = space->regions.totals.backed_pages + space->regions.totals.tables;
    reserve_release(space->reserved - needed);
    space->reserved = needed;
}
