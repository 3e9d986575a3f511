#pragma once

#include <abi/errno.h>

#define EWOULDBLOCK EAGAIN
#define ENOTSUP EOPNOTSUPP

// A macro, so that an old program's own "extern int errno;" does no harm.
int *__errno_location(void);
#define errno (*__errno_location())
