// Opening, closing and copying descriptors.
#include "proc/descriptor.h"

#include "fs/pipe.h"
#include "fs/tree.h"
#include "proc/truncate.h"
#include "sys/calls.h"
#include "sys/decode.h"

static size_t number_limit(void)
{
    return min(limit_soft(&process_self()->limits, RLIMIT_NOFILE), MAX_DESCRIPTORS);
}

static int add(struct file *file, size_t lowest, bool close_on_exec)
{
    return descriptor_add(process_self()->descriptors, file, lowest, number_limit(), close_on_exec);
}

long sys_openat(int base, vaddr_t name, int flags, unsigned mode)
{
    struct path path;
    struct node *node;
    int error = decode_path(&path, base, name);
    if (!error && descriptor_first_free(process_self()->descriptors, 0) >= number_limit())
        error = -EMFILE; // found out now, so that no file is created
    if (!error)
        error =
            tree_open(&path, flags, mode & ALLPERMS & ~process_self()->descriptors->umask, &node);
    node_put(path.base);
    if (error)
        return error;

    struct file *file = file_create(node, flags);
    int number = file ? add(file, 0, flags & O_CLOEXEC) : -ENOMEM;
    if (number >= 0 && (flags & O_TRUNC) && S_ISREG(node->mode))
        truncate_file(node, 0);
    file_put(file);
    node_put(node);
    return number;
}

long sys_close(int number)
{
    return descriptor_replace(process_self()->descriptors, number, NULL, false) ? 0 : -EBADF;
}

long sys_pipe2(vaddr_t numbers, int flags)
{
    if (flags & ~(O_CLOEXEC | O_NONBLOCK))
        return -EINVAL;
    struct file *ends[2];
    int error = pipe_create(process_self()->who, flags, ends);
    if (error)
        return error;

    int given[2];
    for (int i = 0; i < 2; i++) {
        given[i] = add(ends[i], 0, flags & O_CLOEXEC);
        file_put(ends[i]);
    }
    error = given[0] < 0 || given[1] < 0 ? -EMFILE : user_write(numbers, given, sizeof given);
    for (int i = 0; error && i < 2; i++)
        sys_close(given[i]);
    return error;
}

long sys_dup(int number)
{
    struct file *file = decode_file(number);
    int result = file ? add(file, 0, false) : -EBADF;
    file_put(file);
    return result;
}

long sys_dup3(int number, int wanted, int flags)
{
    if (number == wanted || (flags & ~O_CLOEXEC))
        return -EINVAL;
    struct file *file = (size_t)wanted < number_limit() ? decode_file(number) : NULL;
    if (!file)
        return -EBADF;
    descriptor_replace(process_self()->descriptors, wanted, file, flags & O_CLOEXEC);
    file_put(file);
    return wanted;
}

static int control(struct file *file, int number, int command, unsigned long argument)
{
    struct descriptors *table = process_self()->descriptors;
    switch (command) {
    case F_DUPFD:
    case F_DUPFD_CLOEXEC:
        return argument < number_limit() ? add(file, argument, command == F_DUPFD_CLOEXEC)
                                         : -EINVAL;
    case F_GETFD:
        return table->close_on_exec[number] ? FD_CLOEXEC : 0;
    case F_SETFD:
        descriptor_replace(table, number, file, argument & FD_CLOEXEC);
        return 0;
    case F_GETFL:
        return file->flags;
    case F_SETFL:
        file->flags = (file->flags & O_ACCMODE) | (int)(argument & (O_APPEND | O_NONBLOCK));
        return 0;
    default:
        return -EINVAL;
    }
}

long sys_fcntl(int number, int command, unsigned long argument)
{
    struct file *file = decode_file(number);
    int result = file ? control(file, number, command, argument) : -EBADF;
    file_put(file);
    return result;
}
