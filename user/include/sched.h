#pragma once

#include <abi/process.h>

int sched_yield(void);
