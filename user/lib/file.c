// The system calls about files and directories.
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "internal.h"

int open(const char *path, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    return CALL(SYS_openat, AT_FDCWD, path, flags, mode);
}

int creat(const char *path, mode_t mode)
{
    return open(path, O_WRONLY | O_CREAT | O_TRUNC, mode);
}

int close(int fd)
{
    return CALL(SYS_close, fd);
}

ssize_t read(int fd, void *buffer, size_t size)
{
    return CALL(SYS_read, fd, buffer, size);
}

ssize_t write(int fd, const void *buffer, size_t size)
{
    return CALL(SYS_write, fd, buffer, size);
}

ssize_t pread(int fd, void *buffer, size_t size, off_t offset)
{
    return CALL(SYS_pread64, fd, buffer, size, offset);
}

ssize_t pwrite(int fd, const void *buffer, size_t size, off_t offset)
{
    return CALL(SYS_pwrite64, fd, buffer, size, offset);
}

off_t lseek(int fd, off_t distance, int whence)
{
    return CALL(SYS_lseek, fd, distance, whence);
}

int ftruncate(int fd, off_t size)
{
    return CALL(SYS_ftruncate, fd, size);
}

int pipe(int fds[2])
{
    return CALL(SYS_pipe2, fds, 0);
}

int dup(int fd)
{
    return CALL(SYS_dup, fd);
}

int dup2(int fd, int wanted)
{
    if (fd == wanted)
        return fcntl(fd, F_GETFD) < 0 ? -1 : fd;
    return CALL(SYS_dup3, fd, wanted, 0);
}

int fcntl(int fd, int command, ...)
{
    va_list rest;
    va_start(rest, command);
    int argument = command == F_GETFD || command == F_GETFL ? 0 : va_arg(rest, int);
    va_end(rest);
    return CALL(SYS_fcntl, fd, command, argument);
}

int isatty(int fd)
{
    struct terminal_settings settings;
    return CALL(SYS_ioctl, fd, TCGETS, &settings) == 0;
}

int stat(const char *path, struct stat *status)
{
    return CALL(SYS_newfstatat, AT_FDCWD, path, status, 0);
}

int lstat(const char *path, struct stat *status)
{
    return CALL(SYS_newfstatat, AT_FDCWD, path, status, AT_SYMLINK_NOFOLLOW);
}

int fstat(int fd, struct stat *status)
{
    return CALL(SYS_fstat, fd, status);
}

int access(const char *path, int wanted)
{
    return CALL(SYS_faccessat, AT_FDCWD, path, wanted);
}

int chmod(const char *path, mode_t mode)
{
    return CALL(SYS_fchmodat, AT_FDCWD, path, mode);
}

mode_t umask(mode_t mask)
{
    return CALL(SYS_umask, mask);
}

int mkdir(const char *path, mode_t mode)
{
    return CALL(SYS_mkdirat, AT_FDCWD, path, mode);
}

int rmdir(const char *path)
{
    return CALL(SYS_unlinkat, AT_FDCWD, path, AT_REMOVEDIR);
}

int unlink(const char *path)
{
    return CALL(SYS_unlinkat, AT_FDCWD, path, 0);
}

int remove(const char *path)
{
    int result = unlink(path);
    return result < 0 && errno == EISDIR ? rmdir(path) : result;
}

int rename(const char *from, const char *to)
{
    return CALL(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, 0);
}

int chdir(const char *path)
{
    return CALL(SYS_chdir, path);
}

char *getcwd(char *buffer, size_t size)
{
    return CALL(SYS_getcwd, buffer, size) < 0 ? NULL : buffer;
}

// From mmap and not malloc, so that reading a directory leaves the break alone.
struct directory_stream {
    int fd;
    long next, end;
    char records[4000];
};

DIR *opendir(const char *path)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    DIR *stream =
        mmap(NULL, sizeof(DIR), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (stream == MAP_FAILED) {
        close(fd);
        return NULL;
    }
    stream->fd = fd;
    return stream;
}

struct dirent *readdir(DIR *stream)
{
    if (stream->next >= stream->end) {
        stream->next = 0;
        stream->end = CALL(SYS_getdents64, stream->fd, stream->records, sizeof stream->records);
        if (stream->end <= 0)
            return NULL;
    }
    struct dirent *entry = (struct dirent *)(stream->records + stream->next);
    stream->next += entry->d_reclen;
    return entry;
}

int closedir(DIR *stream)
{
    int fd = stream->fd;
    munmap(stream, sizeof(DIR));
    return close(fd);
}
