// Doubly linked rings. The head is a link with no item around it; an item holds its own link.
#pragma once

#include "lib/base.h"

struct list {
    struct list *next, *previous;
};

#define LIST_INIT(head)  \
    {                    \
        &(head), &(head) \
    }

// Visits each item of type `type`. The body may remove the item it is given, but no other.
#define LIST_FOR_EACH(item, head, type, member)                               \
    for (type *item = CONTAINER_OF((head)->next, type, member), *item##_next; \
         &item->member != (head) &&                                           \
         (item##_next = CONTAINER_OF(item->member.next, type, member), true); \
         item = item##_next)

static inline void list_init(struct list *head)
{
    head->next = head->previous = head;
}

static inline bool list_is_empty(const struct list *head)
{
    return head->next == head;
}

// Before the head is the end of the list.
static inline void list_insert_before(struct list *position, struct list *link)
{
    link->next = position;
    link->previous = position->previous;
    position->previous->next = link;
    position->previous = link;
}

// Leaves `link` as an empty list, so removing it again does no harm.
static inline void list_remove(struct list *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    list_init(link);
}
