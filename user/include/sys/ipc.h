#pragma once

#include <abi/shm.h>
#include <sys/types.h>
