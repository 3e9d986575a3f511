#pragma once

#include <stdarg.h>
#include <sys/types.h>

#define EOF (-1)
#define BUFSIZ 1024
#define SEEK_SET 0
#define SEEK_CUR 1
#define SEEK_END 2
#define _IOFBF 0
#define _IOLBF 1
#define _IONBF 2

typedef struct stream FILE;
extern FILE *const stdin, *const stdout, *const stderr;

FILE *fopen(const char *path, const char *mode);
FILE *fdopen(int fd, const char *mode);
int fclose(FILE *stream);
int fflush(FILE *stream);
int setvbuf(FILE *stream, char *buffer, int buffering, size_t size);
void setbuf(FILE *stream, char *buffer);
int fseek(FILE *stream, long distance, int whence);
long ftell(FILE *stream);
void rewind(FILE *stream);
int feof(FILE *stream);
int ferror(FILE *stream);
void clearerr(FILE *stream);
int fileno(FILE *stream);

size_t fwrite(const void *items, size_t size, size_t count, FILE *stream);
int fputc(int character, FILE *stream);
int putc(int character, FILE *stream);
int putchar(int character);
int fputs(const char *string, FILE *stream);
int puts(const char *string);
void perror(const char *label);

size_t fread(void *items, size_t size, size_t count, FILE *stream);
int fgetc(FILE *stream);
int getc(FILE *stream);
int getchar(void);
int ungetc(int character, FILE *stream);
char *fgets(char *line, int size, FILE *stream);
ssize_t getline(char **line, size_t *size, FILE *stream);

__attribute__((format(printf, 1, 2))) int printf(const char *format, ...);
__attribute__((format(printf, 2, 3))) int fprintf(FILE *stream, const char *format, ...);
__attribute__((format(printf, 2, 3))) int dprintf(int fd, const char *format, ...);
__attribute__((format(printf, 2, 3))) int sprintf(char *string, const char *format, ...);
__attribute__((format(printf, 3, 4))) int snprintf(char *string, size_t size, const char *format,
                                                   ...);
int vprintf(const char *format, va_list arguments);
int vfprintf(FILE *stream, const char *format, va_list arguments);
int vdprintf(int fd, const char *format, va_list arguments);
int vsprintf(char *string, const char *format, va_list arguments);
int vsnprintf(char *string, size_t size, const char *format, va_list arguments);

__attribute__((format(scanf, 1, 2))) int scanf(const char *format, ...);
__attribute__((format(scanf, 2, 3))) int fscanf(FILE *stream, const char *format, ...);
__attribute__((format(scanf, 2, 3))) int sscanf(const char *string, const char *format, ...);
int vfscanf(FILE *stream, const char *format, va_list arguments);
int vsscanf(const char *string, const char *format, va_list arguments);

int remove(const char *path);
int rename(const char *from, const char *to);
