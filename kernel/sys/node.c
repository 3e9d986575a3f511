// Calls on a node itself, and not on its name.
#include "proc/descriptor.h"
#include "sys/calls.h"
#include "sys/decode.h"

#define UNCHANGED UINT32_MAX // as a user or group

// The calls come in pairs, by name and by descriptor. Each finds its node with decode_node
// or node_of, and passes the outcome to a helper that finishes the call and puts the node.
static int node_of(struct node **node, int number)
{
    struct file *file = decode_file(number);
    *node = file ? node_get(file->node) : NULL;
    file_put(file);
    return *node ? 0 : -EBADF;
}

static int finish_stat(int error, struct node *node, vaddr_t address)
{
    if (error)
        return error;
    struct stat status;
    node_stat(node, &status);
    node_put(node);
    return user_write(address, &status, sizeof status);
}

long sys_newfstatat(int base, vaddr_t name, vaddr_t status, int flags)
{
    struct node *node;
    int error = decode_node(&node, base, name, flags);
    return finish_stat(error, node, status);
}

long sys_fstat(int number, vaddr_t status)
{
    struct node *node;
    int error = node_of(&node, number);
    return finish_stat(error, node, status);
}

static int finish_chmod(int error, struct node *node, unsigned mode)
{
    if (error)
        return error;
    unsigned uid = process_self()->who.uid;
    mutex_lock(&tree_lock);
    bool allowed = (uid == 0 || uid == node->owner.uid) && !node->generator;
    if (allowed)
        node->mode = (node->mode & S_IFMT) | (mode & ALLPERMS);
    mutex_unlock(&tree_lock);
    node_put(node);
    return allowed ? 0 : -EPERM;
}

long sys_fchmodat(int base, vaddr_t name, unsigned mode)
{
    struct node *node;
    int error = decode_node(&node, base, name, 0);
    return finish_chmod(error, node, mode);
}

long sys_fchmod(int number, unsigned mode)
{
    struct node *node;
    int error = node_of(&node, number);
    return finish_chmod(error, node, mode);
}

static int finish_chown(int error, struct node *node, unsigned uid, unsigned gid)
{
    if (error)
        return error;
    struct identity who = process_self()->who;
    mutex_lock(&tree_lock);
    struct identity old = node->owner;
    struct identity new = {uid == UNCHANGED ? old.uid : uid, gid == UNCHANGED ? old.gid : gid};
    bool allowed = who.uid == 0 || (who.uid == old.uid && new.uid == old.uid &&
                                    (new.gid == old.gid || new.gid == who.gid));
    if (allowed)
        node->owner = new;
    mutex_unlock(&tree_lock);
    node_put(node);
    return allowed ? 0 : -EPERM;
}

long sys_fchownat(int base, vaddr_t name, unsigned uid, unsigned gid, int flags)
{
    struct node *node;
    int error = decode_node(&node, base, name, flags);
    return finish_chown(error, node, uid, gid);
}

long sys_fchown(int number, unsigned uid, unsigned gid)
{
    struct node *node;
    int error = node_of(&node, number);
    return finish_chown(error, node, uid, gid);
}

static int finish_chdir(int error, struct node *node)
{
    if (!error && !S_ISDIR(node->mode))
        error = -ENOTDIR;
    if (!error)
        descriptors_change_directory(process_self()->descriptors, node);
    node_put(node);
    return error;
}

long sys_chdir(vaddr_t name)
{
    struct node *node;
    int error = decode_node(&node, AT_FDCWD, name, 0);
    return finish_chdir(error, node);
}

long sys_fchdir(int number)
{
    struct node *node;
    int error = node_of(&node, number);
    return finish_chdir(error, node);
}
