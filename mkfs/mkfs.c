// mkfs IMAGE [NAME=]PATH...
//
// Packs files and folders into a cpio archive in the "newc" format. PATH goes into the image as
// NAME. Without a NAME, a file goes at the top under its own name, and so do a folder's contents.
//
// The same inputs always give the same bytes: members are sorted, belong to root, are dated 1970,
// and keep only whether they are executable.
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LONGEST_PATH = 1023, LONGEST_NAME = 255 }; // the kernel's limits
enum { HEADER_SIZE = 110, ALIGNMENT = 4, BLOCK = 512 };

struct member {
    char *name;
    char *source; // NULL for a folder
    mode_t mode;
    uint32_t size;
};

static struct member *members;
static size_t member_count;
static char *unfinished; // the output, until it is whole

__attribute__((format(printf, 1, 2))) static _Noreturn void fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("mkfs: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    if (unfinished)
        unlink(unfinished);
    exit(1);
}

static void *checked(void *memory)
{
    if (!memory)
        fail("out of memory");
    return memory;
}

static char *join(const char *first, const char *separator, const char *second)
{
    size_t size = strlen(first) + strlen(separator) + strlen(second) + 1;
    char *joined = checked(malloc(size));
    snprintf(joined, size, "%s%s%s", first, *first ? separator : "", second);
    return joined;
}

static void add_member(const char *name, const char *source, mode_t mode, off_t size)
{
    if (strlen(name) > LONGEST_PATH)
        fail("%s: a path in the image may have %d bytes", name, LONGEST_PATH);
    if (size > UINT32_MAX)
        fail("%s: a file in the image must be under 4 GiB", source);
    if (strcmp(name, "TRAILER!!!") == 0)
        fail("%s: cpio keeps that name for the end of an archive", name);
    members = checked(realloc(members, (member_count + 1) * sizeof *members));
    members[member_count++] = (struct member){
        checked(strdup(name)), source ? checked(strdup(source)) : NULL, mode, (uint32_t)size};
}

// A link named on the command line is followed. One found in a folder stays a link.
static void add_path(const char *name, const char *source, bool follow)
{
    struct stat status;
    if ((follow ? stat(source, &status) : lstat(source, &status)) < 0)
        fail("%s: %s", source, strerror(errno));
    if (!S_ISDIR(status.st_mode)) {
        if (!S_ISREG(status.st_mode) && !S_ISLNK(status.st_mode))
            fail("%s: only files, folders and links can be packed", source);
        if (!*name)
            fail("%s: a file needs a name in the image", source);
        mode_t rights = S_ISLNK(status.st_mode) ? 0777 : status.st_mode & S_IXUSR ? 0755 : 0644;
        add_member(name, source, (status.st_mode & S_IFMT) | rights, status.st_size);
        return;
    }

    if (*name)
        add_member(name, NULL, S_IFDIR | 0755, 0);
    struct dirent **entries;
    int count = scandir(source, &entries, NULL, NULL);
    if (count < 0)
        fail("%s: %s", source, strerror(errno));
    for (int i = 0; i < count; i++) {
        const char *last = entries[i]->d_name;
        char *inner_name = join(name, "/", last), *inner_source = join(source, "/", last);
        if (strcmp(last, ".") != 0 && strcmp(last, "..") != 0)
            add_path(inner_name, inner_source, false);
        free(inner_name);
        free(inner_source);
        free(entries[i]);
    }
    free(entries);
}

// Returns `name` with no empty or "." parts, having added the folders above it.
static char *add_folders_above(char *name)
{
    char *clean = checked(strdup(""));
    for (char *part = strtok(name, "/"); part; part = strtok(NULL, "/")) {
        if (strcmp(part, "..") == 0 || strlen(part) > LONGEST_NAME)
            fail("%s: a name in the image cannot be .. or have more than %d bytes", part,
                 LONGEST_NAME);
        if (strcmp(part, ".") == 0)
            continue;
        if (*clean)
            add_member(clean, NULL, S_IFDIR | 0755, 0);
        char *longer = join(clean, "/", part);
        free(clean);
        clean = longer;
    }
    return clean;
}

static void add_argument(const char *argument)
{
    struct stat status;
    bool exists = stat(argument, &status) == 0;
    const char *equals = exists ? NULL : strchr(argument, '=');
    const char *slash = strrchr(argument, '/');
    char *name = equals                              ? strndup(argument, equals - argument)
                 : exists && S_ISDIR(status.st_mode) ? strdup("")
                                                     : strdup(slash ? slash + 1 : argument);
    char *clean = add_folders_above(checked(name));
    add_path(clean, equals ? equals + 1 : argument, true);
    free(clean);
    free(name);
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const struct member *)a)->name, ((const struct member *)b)->name);
}

static void pad(FILE *image, long unit)
{
    for (long size = ftell(image); size % unit != 0; size++)
        fputc('\0', image);
}

static void write_header(FILE *image, const struct member *member, size_t inode)
{
    // Inode, mode, user, group, links, date, size, four device numbers, name size, checksum.
    fprintf(image, "070701%08zX%08X%08X%08X%08X%08X%08X%032X%08zX%08X%s%c", inode,
            (unsigned)member->mode, 0, 0, 1, 0, member->size, 0, strlen(member->name) + 1, 0,
            member->name, '\0');
    pad(image, ALIGNMENT);
}

static void write_data(FILE *image, const struct member *member)
{
    char bytes[4096];
    size_t total = 0;
    if (S_ISLNK(member->mode)) {
        ssize_t length = readlink(member->source, bytes, sizeof bytes);
        total = length > 0 ? fwrite(bytes, 1, length, image) : 0;
    } else {
        FILE *file = fopen(member->source, "rb");
        if (!file)
            fail("%s: %s", member->source, strerror(errno));
        for (size_t count; total <= member->size && (count = fread(bytes, 1, sizeof bytes, file));
             total += count)
            fwrite(bytes, 1, count, image);
        fclose(file);
    }
    if (total != member->size)
        fail("%s: it changed size while it was being read", member->source);
    pad(image, ALIGNMENT);
}

static void write_image(FILE *image)
{
    if (member_count)
        qsort(members, member_count, sizeof *members, by_name);
    for (size_t i = 0, inode = 1; i < member_count; i++) {
        const struct member *member = &members[i];
        if (i > 0 && by_name(member - 1, member) == 0) {
            if (member->source || member[-1].source)
                fail("%s: two things are given this name", member->name);
            continue;
        }
        write_header(image, member, inode++);
        if (member->source)
            write_data(image, member);
    }
    write_header(image, &(struct member){.name = "TRAILER!!!"}, 0);
    pad(image, BLOCK);
}

int main(int argc, char **argv)
{
    if (argc < 3 || argv[1][0] == '-') {
        fputs("usage: mkfs IMAGE [NAME=]PATH...\n", stderr);
        return 2;
    }
    for (int i = 2; i < argc; i++)
        add_argument(argv[i]);

    // Write beside the image and rename, so that a failure leaves any old image whole.
    struct stat old;
    if (stat(argv[1], &old) == 0 && !S_ISREG(old.st_mode))
        fail("%s: the image must be an ordinary file", argv[1]);
    char *temporary = join(argv[1], ".", "XXXXXX");
    int fd = mkstemp(temporary);
    FILE *image = fd < 0 ? NULL : fdopen(fd, "wb");
    if (!image)
        fail("%s: %s", argv[1], strerror(errno));
    unfinished = temporary;
    write_image(image);
    if (fchmod(fd, 0644) < 0 || ferror(image) || fclose(image) != 0 ||
        rename(temporary, argv[1]) < 0)
        fail("%s: %s", argv[1], strerror(errno));
    return 0;
}
