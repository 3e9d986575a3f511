// The first process under `breakwater run`: runs one program, and exits with its status.
//
// The file /job says what to run, in words that each end with a NUL:
//     DIALECT  UID  { RESOURCE  SOFT  HARD }  --  PATH  ARGUMENT...
// Numbers are decimal. A HARD of "-" leaves the hard limit alone, unless SOFT is above it.
#include <breakwater.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TOOL_FAILED = 125 };

static void check(int worked, const char *what)
{
    if (worked)
        return;
    fprintf(stderr, "launch: %s: %s\n", what, strerror(errno));
    exit(TOOL_FAILED);
}

static char **read_job(void)
{
    int fd = open("/job", O_RDONLY | O_CLOEXEC);
    off_t size = lseek(fd, 0, SEEK_END);
    char *text = mmap(NULL, size, PROT_READ, MAP_PRIVATE, fd, 0);
    check(text != MAP_FAILED, "/job");
    size_t count = 0;
    for (off_t i = 0; i < size; i++)
        count += text[i] == '\0';
    char **words = calloc(count + 1, sizeof *words);
    check(words != NULL, "/job");
    for (size_t i = 0; i < count; i++, text += strlen(text) + 1)
        words[i] = text;
    return words;
}

static void set_limit(char *const words[3])
{
    struct rlimit limit;
    check(getrlimit(atoi(words[0]), &limit) == 0, "getrlimit");
    limit.rlim_cur = strtoul(words[1], NULL, 10);
    if (strcmp(words[2], "-") != 0)
        limit.rlim_max = strtoul(words[2], NULL, 10);
    else if (limit.rlim_max < limit.rlim_cur)
        limit.rlim_max = limit.rlim_cur;
    check(setrlimit(atoi(words[0]), &limit) == 0, "setrlimit");
}

static void run(char **words)
{
    check(personality(dialect_personality(words[0])) >= 0, "personality");
    check(chdir("/tmp") == 0, "/tmp");
    uid_t uid = atoi(words[1]);
    for (words += 2; strcmp(*words, "--") != 0; words += 3)
        set_limit(words);
    check(setgid(uid) == 0 && setuid(uid) == 0, "setuid");
    execve(words[1], words + 2, (char *[]){"PATH=/bin:/demos", "HOME=/tmp", NULL});
    if (errno == ENOEXEC || errno == ENOMEM)
        exit(TOOL_FAILED); // the kernel has said why, and better
    check(0, words[1]);
}

int main(void)
{
    char **words = read_job();
    pid_t program = fork();
    check(program >= 0, "fork");
    if (program == 0)
        run(words);
    int status;
    while (wait(&status) != program) {}
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
