// Streams and their buffers. None of them uses malloc, so printing never moves the break.
// Standard output is line-buffered, wherever it leads; standard error is not buffered.
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "internal.h"
#include "stream.h"

static FILE standard[3] = {
    {.fd = STDIN_FILENO, .buffering = _IOLBF},
    {.fd = STDOUT_FILENO, .buffering = _IOLBF, .older = &standard[0]},
    {.fd = STDERR_FILENO, .buffering = _IONBF, .older = &standard[1]},
};
FILE *const stdin = &standard[0], *const stdout = &standard[1], *const stderr = &standard[2];
static FILE *newest = &standard[2];
static _Thread_local int lock_depth;

void __streams_lock(void)
{
    if (__atomic_fetch_add(&lock_depth, 1, __ATOMIC_RELAXED) == 0)
        __lock(&__locks[LOCK_STDIO]);
}

void __streams_unlock(void)
{
    if (__atomic_load_n(&lock_depth, __ATOMIC_RELAXED) == 1)
        __unlock(&__locks[LOCK_STDIO]);
    __atomic_fetch_sub(&lock_depth, 1, __ATOMIC_RELAXED);
}

// Writes what is waiting, or gives back what was read ahead.
static bool empty(FILE *stream)
{
    bool written = true;
    while (stream->writing && written && stream->next < stream->end) {
        ssize_t count =
            write(stream->fd, stream->buffer + stream->next, stream->end - stream->next);
        stream->next += count > 0 ? count : 0;
        written = count > 0 || errno == EINTR;
    }
    if (!stream->writing && stream->next < stream->end &&
        KERNEL(SYS_lseek, stream->fd, stream->next - stream->end, SEEK_CUR) < 0)
        return true; // a pipe or terminal cannot take them back, so they stay
    stream->next = stream->end = 0;
    stream->failed |= !written;
    return written;
}

static void turn(FILE *stream, bool writing)
{
    if (stream->writing == writing)
        return;
    empty(stream);
    stream->next = stream->end = 0;
    stream->writing = writing;
}

int __stream_get(FILE *stream)
{
    turn(stream, false);
    if (stream->next == stream->end) {
        if (stream == stdin && stdout->writing)
            empty(stdout); // so that a prompt appears
        // Other threads may want to print while we wait. Byte 0 is kept free for ungetc.
        unsigned char bytes[BUFSIZ - 1];
        __streams_unlock();
        ssize_t count = read(stream->fd, bytes, stream->buffering == _IONBF ? 1 : sizeof bytes);
        __streams_lock();
        if (count <= 0) {
            *(count == 0 ? &stream->ended : &stream->failed) = true;
            return EOF;
        }
        memcpy(stream->buffer + 1, bytes, count);
        stream->next = 1;
        stream->end = 1 + count;
    }
    return stream->buffer[stream->next++];
}

int ungetc(int character, FILE *stream)
{
    __streams_lock();
    turn(stream, false);
    if (stream->end == 0)
        stream->next = stream->end = 1;
    bool fits = character != EOF && stream->next > 0;
    if (fits) {
        stream->buffer[--stream->next] = character;
        stream->ended = false;
    }
    __streams_unlock();
    return fits ? (unsigned char)character : EOF;
}

void __stream_put(FILE *stream, const char *bytes, size_t size)
{
    turn(stream, true);
    for (size_t i = 0; i < size; i++) {
        if (stream->end >= BUFSIZ)
            empty(stream);
        stream->buffer[stream->end++ % BUFSIZ] = bytes[i];
        if (bytes[i] == '\n' && stream->buffering == _IOLBF)
            empty(stream);
    }
}

bool __stream_finish(FILE *stream)
{
    if (stream->buffering == _IONBF)
        empty(stream);
    return !stream->failed;
}

FILE *fdopen(int fd, const char *mode)
{
    FILE *stream =
        mmap(NULL, sizeof(FILE), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (stream == MAP_FAILED)
        return NULL;
    stream->fd = fd;
    __streams_lock();
    stream->older = newest;
    newest = stream;
    __streams_unlock();
    return stream;
}

FILE *fopen(const char *path, const char *mode)
{
    if (!*mode || !strchr("rwa", *mode)) {
        errno = EINVAL;
        return NULL;
    }
    int flags = strchr(mode, '+') ? O_RDWR : *mode == 'r' ? O_RDONLY : O_WRONLY;
    flags |= *mode == 'w' ? O_CREAT | O_TRUNC : *mode == 'a' ? O_CREAT | O_APPEND : 0;
    int fd = open(path, flags | (strchr(mode, 'x') ? O_EXCL : 0), 0666);
    FILE *stream = fd < 0 ? NULL : fdopen(fd, mode);
    if (fd >= 0 && !stream)
        close(fd);
    return stream;
}

int fclose(FILE *stream)
{
    __streams_lock();
    bool written = empty(stream);
    FILE **link = &newest;
    while (*link && *link != stream)
        link = &(*link)->older;
    if (*link)
        *link = stream->older;
    __streams_unlock();
    bool closed = close(stream->fd) == 0;
    if (stream != stdin && stream != stdout && stream != stderr)
        munmap(stream, sizeof(FILE));
    return written && closed ? 0 : EOF;
}

int fflush(FILE *wanted)
{
    bool written = true;
    __streams_lock();
    for (FILE *stream = newest; stream; stream = stream->older)
        if (wanted ? stream == wanted : stream->writing)
            written &= empty(stream);
    __streams_unlock();
    return written ? 0 : EOF;
}
