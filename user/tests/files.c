// The RAM file system and pipes.
#include <dirent.h>
#include <sys/stat.h>

#include "check.h"

static int create(const char *path, const char *text)
{
    int fd = OK(open(path, O_RDWR | O_CREAT | O_TRUNC, 0644));
    EQUAL(write(fd, text, strlen(text)), strlen(text));
    return fd;
}

TEST(standard_paths_are_there, LINUX)
{
    struct stat status;
    const char *folders[] = {"/proc", "/tmp", "/dev/shm"};
    for (int i = 0; i < 3; i++)
        CHECK(stat(folders[i], &status) == 0 && S_ISDIR(status.st_mode));
    create("/dev/shm/a", "a");
    int null = create("/dev/null", "gone");
    EQUAL(read(null, &(char){0}, 1), 0);
}

TEST(write_seek_append_and_truncate, LINUX)
{
    int fd = create("/tmp/a", "hello");
    EQUAL(lseek(fd, -4, SEEK_CUR), 1);
    EQUAL(write(fd, "ipp", 3), 3);
    EQUAL(write(OK(open("/tmp/a", O_WRONLY | O_APPEND)), "!", 1), 1);
    TEXT(read_file("/tmp/a"), "hippo!");
    FAILS(lseek(fd, -1, SEEK_SET), EINVAL);

    char bytes[8];
    OK(ftruncate(fd, 2));
    EQUAL(pwrite(fd, "far", 3, 3 * GIB), 3);
    EQUAL(pread(fd, bytes, 8, 0), 8);
    EQUAL(memcmp(bytes, "hi\0\0\0\0\0\0", 8), 0);
    EQUAL(pread(fd, bytes, 8, 3 * GIB - 2), 5);
    EQUAL(memcmp(bytes, "\0\0far", 5), 0);
    create("/tmp/a", "");
    EQUAL(lseek(fd, 0, SEEK_END), 0);
}

TEST(large_file_keeps_every_byte, LINUX)
{
    enum { WORDS = 3 * MIB / sizeof(long), CHUNK = 77777 };
    long *words = malloc(3 * MIB), *again = malloc(3 * MIB);
    for (long i = 0; i < WORDS; i++)
        words[i] = i * 2654435761;
    int fd = create("/tmp/large", "");
    for (long at = 0; at < 3 * MIB;)
        at += OK(write(fd, (char *)words + at, 3 * MIB - at < CHUNK ? 3 * MIB - at : CHUNK));
    EQUAL(pread(fd, again, 3 * MIB, 0), 3 * MIB);
    EQUAL(memcmp(words, again, 3 * MIB), 0);
}

TEST(removed_file_lives_while_it_is_open, LINUX)
{
    char bytes[5] = "";
    int fd = create("/tmp/a", "kept");
    OK(unlink("/tmp/a"));
    FAILS(open("/tmp/a", O_RDONLY), ENOENT);
    EQUAL(pread(fd, bytes, 4, 0), 4);
    TEXT(bytes, "kept");
}

TEST(directories, LINUX)
{
    char cwd[64];
    OK(mkdir("/tmp/d", 0755));
    OK(mkdir("/tmp/d/e/", 0755));
    OK(chdir("/tmp//d/./e"));
    create("../f", "f");
    TEXT(getcwd(cwd, sizeof cwd), "/tmp/d/e");
    EQUAL(getcwd(cwd, 8), NULL);
    TEXT(read_file("/../tmp/d/e/../f"), "f");

    FAILS(mkdir("/tmp/d", 0755), EEXIST);
    FAILS(rmdir("/tmp/d"), ENOTEMPTY);
    FAILS(unlink("/tmp/d"), EISDIR);
    FAILS(rmdir("/tmp/d/f"), ENOTDIR);
    FAILS(open("/tmp/d/f/", O_RDONLY), ENOTDIR);
    FAILS(open("/tmp/d", O_WRONLY), EISDIR);
    FAILS(open("/tmp/d/f", O_WRONLY | O_CREAT | O_EXCL, 0600), EEXIST);
    FAILS(open("", O_RDONLY), ENOENT);
    FAILS(rename("/tmp/d", "/tmp/d/e/inside"), EINVAL);

    OK(rename("/tmp/d", "/tmp/moved"));
    TEXT(getcwd(cwd, sizeof cwd), "/tmp/moved/e");
    create("/tmp/g", "g");
    OK(rename("/tmp/g", "../f"));
    TEXT(read_file("/tmp/moved/f"), "g");
    OK(rmdir("/tmp/moved/e"));
    FAILS(open("orphan", O_WRONLY | O_CREAT, 0600), ENOENT);
}

TEST(listing_survives_removal, LINUX)
{
    char name[32];
    OK(mkdir("/tmp/d", 0755));
    OK(chdir("/tmp/d"));
    for (int i = 0; i < 300; i++) {
        snprintf(name, sizeof name, "file-%d", i);
        close(create(name, ""));
    }
    int count = 0;
    DIR *directory = opendir(".");
    for (struct dirent *entry; (entry = readdir(directory)); count++)
        if (entry->d_type == DT_REG)
            OK(unlink(entry->d_name));
    EQUAL(count, 302);
    OK(rmdir("/tmp/d"));
}

TEST(user_cannot_change_roots_files, LINUX)
{
    FAILS(open("/bin/sh", O_WRONLY), EACCES);
    FAILS(unlink("/bin/sh"), EACCES);
    FAILS(mkdir("/new", 0755), EACCES);
    FAILS(chmod("/bin/sh", 0777), EPERM);
}

TEST(descriptors_share_an_offset_and_keep_their_mode, LINUX)
{
    close(create("/tmp/a", "abc"));
    int fd = OK(open("/tmp/a", O_RDONLY));
    char byte;
    EQUAL(read(OK(dup(fd)), &byte, 1), 1);
    EQUAL(IN_CHILD(EQUAL(read(fd, &byte, 1), 1)), 0);
    EQUAL(read(fd, &byte, 1), 1);
    EQUAL(byte, 'c');
    FAILS(write(fd, "x", 1), EBADF);
    FAILS(close(200), EBADF);
    FAILS(read(-1, &byte, 1), EBADF);
}

TEST(pipe_carries_every_byte_in_order, LINUX)
{
    enum { TOTAL = 1000000 };
    static unsigned char bytes[TOTAL];
    int ends[2];
    OK(pipe(ends));
    pid_t child = OK(fork());
    if (child == 0) {
        for (long i = 0; i < TOTAL; i++)
            bytes[i] = i % 251;
        exit(write(ends[1], bytes, TOTAL) != TOTAL);
    }
    close(ends[1]);
    long total = 0;
    for (ssize_t count; (count = OK(read(ends[0], bytes, 7777)));)
        for (long i = 0; i < count; i++)
            EQUAL(bytes[i], total++ % 251);
    EQUAL(total, TOTAL);
    EQUAL(status_of(child), 0);
}

TEST(pipe_ends_and_bad_buffers, LINUX)
{
    int ends[2];
    char byte;
    OK(pipe(ends));
    FAILS(lseek(ends[0], 0, SEEK_SET), ESPIPE);
    OK(fcntl(ends[0], F_SETFL, O_NONBLOCK));
    FAILS(read(ends[0], &byte, 1), EAGAIN);
    OK(write(ends[1], "x", 1));
    FAILS(read(ends[0], NULL, 1), EFAULT);
    EQUAL(read(ends[0], &byte, 1), 1); // the bad read lost nothing
    close(ends[0]);
    EQUAL(IN_CHILD(write(ends[1], "x", 1)), SIGPIPE);
    signal(SIGPIPE, SIG_IGN);
    FAILS(write(ends[1], "x", 1), EPIPE);
}

TEST(name_and_path_limits, LINUX, OURS)
{
    char path[PATH_MAX + 1] = "/tmp/";
    memset(path + 5, 'n', NAME_MAX);
    create(path, "");
    path[5 + NAME_MAX] = 'n';
    FAILS(open(path, O_RDONLY), ENAMETOOLONG);

    memset(path, '/', PATH_MAX);
    FAILS(open(path, O_RDONLY), ENAMETOOLONG);
    path[PATH_MAX - 1] = '\0';
    OK(open(path, O_RDONLY));
}
