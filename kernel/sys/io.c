// Reading and writing open files.
#include "fs/console.h"
#include "fs/tree.h"
#include "lib/string.h"
#include "proc/truncate.h"
#include "sys/calls.h"
#include "sys/decode.h"

#define LARGEST_TRANSFER (2 * GIB - PAGE_SIZE) // so that the count fits in an int

enum direction { READING, WRITING };

// Returns how many bytes moved if any did, and otherwise the error.
static long move(struct file *file, enum direction direction, vaddr_t buffer, size_t size,
                 size_t *offset)
{
    if (!file || !(direction == READING ? file_reads(file) : file_writes(file)))
        return -EBADF;
    if (offset && !file->operations->seekable)
        return -ESPIPE;
    if (size == 0)
        return 0;
    if (buffer > USER_TOP || size > USER_TOP - buffer)
        return -EFAULT;

    size = min(size, LARGEST_TRANSFER);
    struct transfer transfer = user_buffer(buffer, size);
    int error = (direction == READING ? file->operations->read : file->operations->write)(
        file, &transfer, offset ? offset : &file->offset);
    if (error == -EPIPE)
        signal_raise(SIGPIPE);
    if (error == -EFBIG && limit_soft(transfer.limits, RLIMIT_FSIZE) != RLIM_INFINITY)
        signal_raise(SIGXFSZ);
    return transfer.remaining < size ? (long)(size - transfer.remaining) : error;
}

static long move_once(int number, enum direction direction, vaddr_t buffer, size_t size,
                      size_t *offset)
{
    struct file *file = decode_file(number);
    long result = move(file, direction, buffer, size, offset);
    file_put(file);
    return result;
}

static long move_pieces(int number, enum direction direction, vaddr_t pieces, size_t count)
{
    if (count > IOV_MAX)
        return -EINVAL;
    struct file *file = decode_file(number);
    long total = 0, result = move(file, direction, 0, 0, NULL);
    for (size_t i = 0; i < count && result >= 0; i++) {
        struct iovec piece;
        result = user_read(&piece, pieces + i * sizeof piece, sizeof piece);
        if (result == 0)
            result = move(file, direction, (vaddr_t)piece.iov_base, piece.iov_len, NULL);
        total += result > 0 ? result : 0;
        // Having read something, we must not wait for more.
        bool drained = total && direction == READING && !(file_poll(file) & POLLIN);
        if (result < 0 || (size_t)result < piece.iov_len || drained)
            break;
        if ((size_t)total > LARGEST_TRANSFER || ((size_t)result > MIB && event_pause() < 0))
            break;
    }
    file_put(file);
    return total ? total : result;
}

long sys_read(int number, vaddr_t buffer, size_t size)
{
    return move_once(number, READING, buffer, size, NULL);
}

long sys_write(int number, vaddr_t buffer, size_t size)
{
    return move_once(number, WRITING, buffer, size, NULL);
}

long sys_pread64(int number, vaddr_t buffer, size_t size, long offset)
{
    return offset < 0 ? -EINVAL : move_once(number, READING, buffer, size, &(size_t){offset});
}

long sys_pwrite64(int number, vaddr_t buffer, size_t size, long offset)
{
    return offset < 0 ? -EINVAL : move_once(number, WRITING, buffer, size, &(size_t){offset});
}

long sys_readv(int number, vaddr_t pieces, size_t count)
{
    return move_pieces(number, READING, pieces, count);
}

long sys_writev(int number, vaddr_t pieces, size_t count)
{
    return move_pieces(number, WRITING, pieces, count);
}

long sys_lseek(int number, long distance, int whence)
{
    struct file *file = decode_file(number);
    long result = file ? file_seek(file, distance, whence) : -EBADF;
    file_put(file);
    return result;
}

static int resize(struct file *file, size_t size)
{
    if (!file_writes(file) || !S_ISREG(file->node->mode))
        return -EINVAL;
    if (size > file->node->object->size &&
        size > limit_soft(&process_self()->limits, RLIMIT_FSIZE)) {
        signal_raise(SIGXFSZ);
        return -EFBIG;
    }
    if (size > OBJECT_MAX_SIZE)
        return -EFBIG;
    truncate_file(file->node, size);
    return 0;
}

long sys_ftruncate(int number, long size)
{
    struct file *file = decode_file(number);
    int error = size < 0 ? -EINVAL : file ? resize(file, size) : -EBADF;
    file_put(file);
    return error;
}

// Returns 0 at the end of the directory, and -EINVAL if the next record does not fit.
static int list_into(struct file *file, struct transfer *to)
{
    for (;;) {
        struct dirent listed;
        memset(&listed, 0, sizeof listed);
        size_t position = file->offset;
        if (tree_list(file->node, &position, &listed) < 0)
            return 0;
        listed.d_off = (long)position;
        listed.d_reclen = round_up(offsetof(struct dirent, d_name) + strlen(listed.d_name) + 1, 8);
        if (listed.d_reclen > to->remaining)
            return -EINVAL;
        struct transfer record = *to;
        if (transfer_put(&record, &listed, listed.d_reclen) < 0)
            return -EFAULT;
        *to = record;
        file->offset = position;
    }
}

long sys_getdents64(int number, vaddr_t buffer, unsigned size)
{
    struct file *file = decode_file(number);
    struct transfer to = user_buffer(buffer, size);
    int error = !file ? -EBADF : S_ISDIR(file->node->mode) ? 0 : -ENOTDIR;
    if (!error) {
        mutex_lock(&file->node->lock);
        error = list_into(file, &to);
        mutex_unlock(&file->node->lock);
    }
    file_put(file);
    return to.remaining < size ? (long)(size - to.remaining) : error;
}

long sys_ioctl(int number, unsigned request, vaddr_t argument)
{
    struct file *file = decode_file(number);
    struct terminal_settings settings;
    int error = !file ? -EBADF : request == TCGETS ? console_settings(file, &settings) : -ENOTTY;
    file_put(file);
    return error ? error : user_write(argument, &settings, sizeof settings);
}
