// ps lists the processes, with each one's dialect and its sizes in KiB.
#include <ctype.h>
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// Copies the value on the line that starts with `label`, in one of the process's files in /proc.
static const char *look_up(const char *pid, const char *file, const char *label, char value[32])
{
    char path[300], line[200];
    snprintf(path, sizeof path, "/proc/%s/%s", pid, file);
    FILE *stream = fopen(path, "r");
    snprintf(value, 32, "-");
    while (stream && fgets(line, sizeof line, stream))
        if (strncmp(line, label, strlen(label)) == 0)
            sscanf(line + strlen(label), " %31[^\t\n]", value);
    if (stream)
        fclose(stream);
    return value;
}

static void show(const char *pid)
{
    char value[32];
    if (strcmp(look_up(pid, "status", "PPid:", value), "-") == 0)
        return; // it has just gone
    printf("%5s %5s", pid, value);
    printf(" %5s", look_up(pid, "status", "Uid:", value));
    printf(" %.1s", look_up(pid, "status", "State:", value));
    printf(" %-9s", look_up(pid, "brk", "dialect:", value));
    printf(" %9ld", atol(look_up(pid, "status", "VmSize:", value)));
    printf(" %8ld", atol(look_up(pid, "status", "VmRSS:", value)));
    long start = strtol(look_up(pid, "brk", "start:", value), NULL, 16);
    printf(" %9ld", (strtol(look_up(pid, "brk", "break:", value), NULL, 16) - start + 1023) / 1024);
    printf(" %s\n", look_up(pid, "status", "Name:", value));
}

int main(void)
{
    DIR *proc = opendir("/proc");
    if (!proc) {
        perror("ps: /proc");
        return 1;
    }
    puts("  PID  PPID   UID S DIALECT        SIZE RESIDENT      HEAP NAME");
    for (struct dirent *entry; (entry = readdir(proc));)
        if (isdigit(entry->d_name[0]))
            show(entry->d_name);
    return closedir(proc) < 0;
}
