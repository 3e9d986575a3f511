// The table of segments. It holds a reference to each one's object until the segment is removed;
// every other reference is a region's, and so counts as an attachment.
#include "proc/shm.h"

#include "lib/string.h"
#include "proc/explain.h"
#include "proc/process.h"

#define RIGHTS 0777

static struct spinlock shm_lock = {.rank = RANK_SHM}; // guards the table
static struct segment {
    struct object *object; // NULL for a free slot
    int id;
    struct shmid_ds status;
    unsigned locker; // the user who locked it, if anyone has
} segments[MAX_SHM_SEGMENTS];

static long now(void)
{
    return (long)((clock_epoch() + clock_now()) / SECOND);
}

static bool is_removed(const struct segment *segment)
{
    return segment->status.shm_perm.mode & SHM_DEST;
}

static bool permits(const struct segment *segment, int wanted)
{
    const struct ipc_perm *rights = &segment->status.shm_perm;
    struct identity who = process_self()->who;
    return who.uid == 0 ||
           mode_permits(rights->mode, (struct identity){rights->uid, rights->gid}, who, wanted);
}

static bool may_control(const struct segment *segment)
{
    unsigned uid = process_self()->who.uid;
    return uid == 0 || uid == segment->status.shm_perm.uid || uid == segment->status.shm_perm.cuid;
}

// Takes shm_lock, even if it finds nothing.
static struct segment *lock_and_find(int id)
{
    spin_lock(&shm_lock);
    struct segment *segment = &segments[(unsigned)id % MAX_SHM_SEGMENTS];
    return segment->object && segment->id == id ? segment : NULL;
}

static void forget(struct object *object)
{
    struct segment *segment = lock_and_find((int)object->id);
    segment->object = NULL;
    spin_unlock(&shm_lock);
}

// Returns -ENOENT if no segment has the key. The caller holds shm_lock.
static int open_by_key(int key, size_t size, int flags)
{
    for (struct segment *segment = segments; key && segment < segments + MAX_SHM_SEGMENTS;
         segment++) {
        if (!segment->object || segment->status.shm_perm.key != key)
            continue;
        if ((flags & IPC_CREAT) && (flags & IPC_EXCL))
            return -EEXIST;
        if (size > segment->status.shm_segsz)
            return -EINVAL;
        return permits(segment, (flags >> 6 | flags >> 3 | flags) & 7) ? segment->id : -EACCES;
    }
    return -ENOENT;
}

// The caller holds shm_lock.
static int install(struct object *object, int key, int flags)
{
    static int generation; // so that an old id does not name the slot's next segment
    const struct process *self = process_self();
    for (int slot = 0; slot < MAX_SHM_SEGMENTS; slot++) {
        if (segments[slot].object)
            continue;
        generation = (generation + 1) % (INT32_MAX / MAX_SHM_SEGMENTS);
        segments[slot] = (struct segment){
            .object = object_get(object),
            .id = generation * MAX_SHM_SEGMENTS + slot,
            .status = {.shm_perm = {.key = key,
                                    .uid = self->who.uid,
                                    .gid = self->who.gid,
                                    .cuid = self->who.uid,
                                    .cgid = self->who.gid,
                                    .mode = flags & RIGHTS},
                       .shm_segsz = object->size,
                       .shm_ctime = now(),
                       .shm_cpid = self->id},
        };
        struct text name = {0};
        text_add(&name, "/SYSV%08x (deleted)", key); // as Linux shows it
        string_copy(object->name, name.bytes, sizeof object->name);
        object->id = segments[slot].id;
        object->on_destroy = forget;
        return segments[slot].id;
    }
    return -ENOSPC;
}

int shm_get(int key, size_t size, int flags)
{
    spin_lock(&shm_lock);
    int result = open_by_key(key, size, flags);
    spin_unlock(&shm_lock);
    if (result != -ENOENT || (key != IPC_PRIVATE && !(flags & IPC_CREAT)))
        return result;
    if (size == 0)
        return -EINVAL;

    // Always reserved, since a process of any dialect may attach it.
    struct object *object;
    struct verdict verdict = object_create_shared(min(size, OBJECT_MAX_SIZE), true, &object);
    if (verdict.refusal)
        return explain_refusal(&verdict, -ENOMEM, "shmget(%zu)", size);
    spin_lock(&shm_lock);
    result = open_by_key(key, size, flags); // someone may have been quicker
    if (result == -ENOENT)
        result = install(object, key, flags);
    spin_unlock(&shm_lock);
    object_put(object);
    return result;
}

int shm_attach(int id, int wanted, struct object **object)
{
    struct segment *segment = lock_and_find(id);
    int error = !segment ? -EINVAL : permits(segment, wanted) ? 0 : -EACCES;
    if (!error && !object_get_unless_dying(segment->object))
        error = -EINVAL;
    if (!error) {
        *object = segment->object;
        segment->status.shm_atime = now();
        segment->status.shm_lpid = process_self()->id;
    }
    spin_unlock(&shm_lock);
    return error;
}

void shm_detached(const struct object *object)
{
    struct segment *segment = lock_and_find((int)object->id);
    segment->status.shm_dtime = now();
    segment->status.shm_lpid = process_self()->id;
    spin_unlock(&shm_lock);
}

int shm_status(int id, struct shmid_ds *status)
{
    const struct segment *segment = lock_and_find(id);
    int error = !segment ? -EINVAL : permits(segment, R_OK) ? 0 : -EACCES;
    if (!error) {
        *status = segment->status;
        status->shm_nattch = segment->object->references - !is_removed(segment);
        status->shm_perm.mode |= segment->object->locked ? SHM_LOCKED : 0;
    }
    spin_unlock(&shm_lock);
    return error;
}

int shm_set_rights(int id, const struct ipc_perm *rights)
{
    struct segment *segment = lock_and_find(id);
    int error = !segment ? -EINVAL : may_control(segment) ? 0 : -EPERM;
    if (!error) {
        struct ipc_perm *own = &segment->status.shm_perm;
        own->uid = rights->uid;
        own->gid = rights->gid;
        own->mode = (own->mode & ~RIGHTS) | (rights->mode & RIGHTS);
        segment->status.shm_ctime = now();
    }
    spin_unlock(&shm_lock);
    return error;
}

// RLIMIT_MEMLOCK covers all of a user's locked segments together. The caller holds shm_lock.
static int check_lock_limit(const struct segment *wanted)
{
    const struct process *self = process_self();
    size_t total = 0, limit = limit_soft(&self->limits, RLIMIT_MEMLOCK);
    for (const struct segment *segment = segments; segment < segments + MAX_SHM_SEGMENTS; segment++)
        if (segment == wanted ||
            (segment->object && segment->object->locked && segment->locker == self->who.uid))
            total += page_round_up(segment->object->size);
    return self->limits.privileged || total <= limit ? 0 : limit ? -ENOMEM : -EPERM;
}

int shm_set_locked(int id, bool locked)
{
    struct segment *segment = lock_and_find(id);
    int error = !segment ? -EINVAL : may_control(segment) ? 0 : -EPERM;
    if (!error && locked)
        error = check_lock_limit(segment);
    if (!error && !object_get_unless_dying(segment->object))
        error = -EINVAL;
    struct object *object = error ? NULL : segment->object;
    if (object && !object->locked)
        segment->locker = process_self()->who.uid;
    spin_unlock(&shm_lock);
    if (error)
        return error;

    struct verdict verdict = object_set_locked(object, locked);
    object_put(object);
    return verdict.refusal ? explain_refusal(&verdict, -ENOMEM, "SHM_LOCK") : 0;
}

// Returns the table's reference, if it still had one, for the caller to put without the lock.
static struct object *mark_removed(struct segment *segment)
{
    struct object *object = is_removed(segment) ? NULL : segment->object;
    segment->status.shm_perm.mode |= SHM_DEST;
    segment->status.shm_perm.key = IPC_PRIVATE;
    return object;
}

int shm_remove(int id)
{
    struct segment *segment = lock_and_find(id);
    int error = !segment ? -EINVAL : may_control(segment) ? 0 : -EPERM;
    struct object *object = error ? NULL : mark_removed(segment);
    spin_unlock(&shm_lock);
    object_put(object);
    return error;
}

void shm_remove_all(void)
{
    for (int slot = 0; slot < MAX_SHM_SEGMENTS; slot++)
        object_put(mark_removed(&segments[slot]));
}
