// Streams. None of them uses malloc, so printing never moves the break.
// Standard output is line-buffered, wherever it leads; standard error is not buffered.
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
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

// The stream keeps its own buffer, as the standard allows.
int setvbuf(FILE *stream, char *buffer, int buffering, size_t size)
{
    stream->buffering = buffering;
    return fflush(stream);
}

void setbuf(FILE *stream, char *buffer)
{
    setvbuf(stream, buffer, buffer ? _IOFBF : _IONBF, BUFSIZ);
}

size_t fwrite(const void *items, size_t size, size_t count, FILE *stream)
{
    __streams_lock();
    __stream_put(stream, items, size * count);
    bool written = __stream_finish(stream);
    __streams_unlock();
    return written && size ? count : 0;
}

int fputc(int character, FILE *stream)
{
    unsigned char byte = character;
    return fwrite(&byte, 1, 1, stream) ? byte : EOF;
}

int putc(int character, FILE *stream)
{
    return fputc(character, stream);
}

int putchar(int character)
{
    return fputc(character, stdout);
}

int fputs(const char *string, FILE *stream)
{
    return fwrite(string, 1, strlen(string), stream) == strlen(string) ? 0 : EOF;
}

int puts(const char *string)
{
    __streams_lock();
    int result = fputs(string, stdout) == EOF ? EOF : putchar('\n');
    __streams_unlock();
    return result;
}

// Reads until `size` bytes, the end, or just past `last`. Returns how many.
static size_t read_until(FILE *stream, char *bytes, size_t size, int last)
{
    size_t count = 0;
    __streams_lock();
    for (int byte; count < size && (byte = __stream_get(stream)) != EOF;) {
        bytes[count++] = (char)byte;
        if (byte == last)
            break;
    }
    __streams_unlock();
    return count;
}

size_t fread(void *items, size_t size, size_t count, FILE *stream)
{
    return size ? read_until(stream, items, size * count, EOF) / size : 0;
}

int fgetc(FILE *stream)
{
    unsigned char byte;
    return fread(&byte, 1, 1, stream) ? byte : EOF;
}

int getc(FILE *stream)
{
    return fgetc(stream);
}

int getchar(void)
{
    return fgetc(stdin);
}

char *fgets(char *line, int size, FILE *stream)
{
    size_t length = size > 1 ? read_until(stream, line, size - 1, '\n') : 0;
    if (length == 0 && size != 1)
        return NULL;
    line[length] = '\0';
    return line;
}

ssize_t getline(char **line, size_t *size, FILE *stream)
{
    size_t length = 0;
    do {
        if (!*line || *size < length + 2) {
            char *larger = realloc(*line, 2 * length + 128);
            if (!larger)
                return -1;
            *line = larger;
            *size = 2 * length + 128;
        }
        length += read_until(stream, *line + length, *size - length - 1, '\n');
    } while (length + 1 == *size && (*line)[length - 1] != '\n');
    (*line)[length] = '\0';
    return length ? (ssize_t)length : -1;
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

int fseek(FILE *stream, long distance, int whence)
{
    stream->ended = false;
    return fflush(stream) == 0 && lseek(stream->fd, distance, whence) >= 0 ? 0 : -1;
}

long ftell(FILE *stream)
{
    return fflush(stream) == 0 ? lseek(stream->fd, 0, SEEK_CUR) : -1;
}

void rewind(FILE *stream)
{
    fseek(stream, 0, SEEK_SET);
    clearerr(stream);
}

int feof(FILE *stream)
{
    return stream->ended;
}

int ferror(FILE *stream)
{
    return stream->failed;
}

void clearerr(FILE *stream)
{
    stream->ended = stream->failed = false;
}

int fileno(FILE *stream)
{
    return stream->fd;
}
