// The inside of a FILE, which stream.c provides to stdio.c, printf.c and scanf.c.
#pragma once

#include <stdbool.h>
#include <stdio.h>

struct stream {
    int fd, buffering;
    bool writing; // the buffer holds bytes to write, and not bytes that were read
    bool ended, failed;
    size_t next, end; // the part of the buffer that is still to be read or written
    struct stream *older;
    unsigned char buffer[BUFSIZ];
};

// The whole body of a function like printf, given its last named parameter and a call that uses
// the va_list `arguments`.
#define RETURN_WITH_ARGUMENTS(last, call) \
    va_list arguments;                    \
    va_start(arguments, last);            \
    int result = call;                    \
    va_end(arguments);                    \
    return result

// One lock covers every stream. A thread may take it again while holding it, so that printing
// from a signal handler does not hang.
void __streams_lock(void);
void __streams_unlock(void);

// These need the lock. __stream_finish ends a call: it writes out what the buffering says to, and
// returns whether the stream is free of errors.
int __stream_get(FILE *stream);
void __stream_put(FILE *stream, const char *bytes, size_t size);
bool __stream_finish(FILE *stream);
