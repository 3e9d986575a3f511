#pragma once

#include <strings.h>

void *memset(void *destination, int byte, size_t size);
void *memcpy(void *destination, const void *source, size_t size);
void *memmove(void *destination, const void *source, size_t size);
int memcmp(const void *first, const void *second, size_t size);
void *memchr(const void *bytes, int wanted, size_t size);

size_t strlen(const char *string);
size_t strnlen(const char *string, size_t most);
char *strcpy(char *destination, const char *source);
char *stpcpy(char *destination, const char *source);
char *strncpy(char *destination, const char *source, size_t size);
char *strcat(char *destination, const char *source);
char *strncat(char *destination, const char *source, size_t most);
char *strdup(const char *string);
char *strndup(const char *string, size_t most);

int strcmp(const char *first, const char *second);
int strncmp(const char *first, const char *second, size_t most);
char *strchr(const char *string, int wanted);
char *strrchr(const char *string, int wanted);
char *strstr(const char *string, const char *wanted);
size_t strspn(const char *string, const char *accepted);
size_t strcspn(const char *string, const char *rejected);
char *strpbrk(const char *string, const char *wanted);
char *strtok(char *string, const char *separators);
char *strtok_r(char *string, const char *separators, char **rest);

char *strerror(int number);
const char *strerrorname_np(int number); // "ENOMEM", or NULL for an unknown number
char *strsignal(int number);
