// The first process under `breakwater run --kernel linux`. Real Linux does not provide /proc, /dev
// and /tmp unasked, nor keep streams apart on the serial line as kernel/dev/serial.h describes.
// This does both, and runs /sbin/launch.
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LINUX_MOUNT = 40, LINUX_TCSETS = 0x5402, LINUX_TCSBRK = 0x5409, LINUX_VMIN = 6 };
enum { ESCAPE = 0x10, TOOL_FAILED = 125 };

static int line; // the serial port

static void write_all(int fd, const char *bytes, size_t size)
{
    for (ssize_t count; size && (count = write(fd, bytes, size)) > 0; size -= count)
        bytes += count;
}

static void send(char channel, const char *bytes, size_t size)
{
    char framed[2 + 2 * PIPE_BUF] = {ESCAPE, channel};
    size_t length = 2;
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == ESCAPE)
            framed[length++] = ESCAPE;
        framed[length++] = bytes[i];
    }
    write_all(line, framed, length);
}

static _Noreturn void power_off(int status)
{
    char words[32];
    send('c', words, snprintf(words, sizeof words, "exit %d\n", status));
    syscall(SYS_ioctl, line, LINUX_TCSBRK, 1); // waits until it has all been sent
    reboot(RB_POWER_OFF);
    exit(status);
}

static void check(bool worked, const char *what)
{
    char words[200];
    if (worked)
        return;
    send('2', words, snprintf(words, sizeof words, "relay: %s: %s\n", what, strerror(errno)));
    power_off(TOOL_FAILED);
}

static void mount(const char *type, const char *path)
{
    mkdir(path, 0755);
    check(syscall(LINUX_MOUNT, type, path, type, 0, NULL) == 0, path);
}

static void prepare(void)
{
    mount("devtmpfs", "/dev");
    line = open("/dev/ttyS0", O_RDWR | O_CLOEXEC);
    struct terminal_settings raw;
    check(syscall(SYS_ioctl, line, TCGETS, &raw) == 0, "/dev/ttyS0");
    raw.input_flags = raw.output_flags = raw.local_flags = 0;
    raw.characters[LINUX_VMIN] = 1;
    check(syscall(SYS_ioctl, line, LINUX_TCSETS, &raw) == 0, "/dev/ttyS0");
    check(chmod("/", 0755) == 0, "/");
    mount("proc", "/proc");
    mount("tmpfs", "/tmp");
    mount("tmpfs", "/dev/shm");
}

// Linux drops input that nobody reads in time, so the host sends it as a file in the image.
static pid_t launch(int output, int error)
{
    pid_t child = fork();
    check(child >= 0, "fork");
    if (child > 0)
        return child;
    check(dup2(open("/input", O_RDONLY | O_CLOEXEC), STDIN_FILENO) == 0, "/input");
    dup2(output, STDOUT_FILENO);
    dup2(error, STDERR_FILENO);
    execl("/sbin/launch", "init", (char *)NULL);
    check(false, "/sbin/launch");
    return -1;
}

// Returns whether anything was waiting.
static bool pass_on(const struct pollfd streams[2])
{
    bool any = false;
    for (int i = 0; i < 2; i++) {
        char bytes[PIPE_BUF];
        ssize_t count = read(streams[i].fd, bytes, sizeof bytes);
        if (count > 0)
            send("12"[i], bytes, count);
        any |= count > 0;
    }
    return any;
}

static void on_child(int number) {}

int main(void)
{
    while (open("/job", O_RDONLY) < STDERR_FILENO) {} // so that nothing else takes 0, 1 or 2
    prepare();
    send('c', "booted\n", strlen("booted\n"));

    int pipes[2][2];
    struct pollfd streams[2];
    for (int i = 0; i < 2; i++) {
        check(syscall(SYS_pipe2, pipes[i], O_CLOEXEC) == 0, "pipe");
        fcntl(pipes[i][0], F_SETFL, O_NONBLOCK);
        streams[i] = (struct pollfd){pipes[i][0], POLLIN, 0};
    }
    pid_t launcher = launch(pipes[0][1], pipes[1][1]);

    // SIGCHLD is let in only while we wait, so it cannot come between the test and the wait.
    signal(SIGCHLD, on_child);
    sigprocmask(SIG_BLOCK, &(sigset_t){SIGNAL_BIT(SIGCHLD)}, NULL);
    int status;
    for (pid_t ended; (ended = waitpid(-1, &status, WNOHANG)) != launcher;)
        if (ended == 0 && !pass_on(streams))
            syscall(SYS_ppoll, streams, 2, NULL, &(sigset_t){0}, sizeof(sigset_t));
    kill(-1, SIGKILL);
    while (pass_on(streams)) {}
    power_off(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
}
