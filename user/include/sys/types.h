#pragma once

#include <stddef.h>

typedef long ssize_t, off_t, time_t, clock_t, suseconds_t;
typedef int pid_t, clockid_t, key_t;
typedef unsigned uid_t, gid_t, mode_t, useconds_t;
typedef unsigned long ino_t, dev_t;
typedef char *caddr_t;
