// ulimit(3), which is older than getrlimit and is built here on that and on break_info.
#include <breakwater.h>
#include <errno.h>
#include <stdarg.h>
#include <sys/resource.h>
#include <ulimit.h>

#include "internal.h"

long ulimit(int command, ...)
{
    enum { BLOCK = 512 };
    struct break_info info;
    struct rlimit limit;
    va_list arguments;
    switch (command) {
    case UL_GMEMLIM:
        return break_info(&info) < 0 ? -1 : (long)info.ceiling;
    case UL_GETFSIZE:
        return getrlimit(RLIMIT_FSIZE, &limit) < 0 ? -1 : (long)(limit.rlim_cur / BLOCK);
    case UL_SETFSIZE:
        va_start(arguments, command);
        unsigned long blocks = va_arg(arguments, long);
        va_end(arguments);
        limit.rlim_cur = blocks >= RLIM_INFINITY / BLOCK ? RLIM_INFINITY : blocks * BLOCK;
        limit.rlim_max = limit.rlim_cur;
        return setrlimit(RLIMIT_FSIZE, &limit) < 0 ? -1 : (long)(limit.rlim_cur / BLOCK);
    default:
        return __with_errno(-EINVAL);
    }
}
