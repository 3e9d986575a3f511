// Reading, writing and seeking by characters, lines and items, on top of stream.c.
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "stream.h"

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
