#pragma once

#include <abi/break.h>

// Returns the old value. The dialect that the new one chooses starts at the next exec.
int personality(unsigned long wanted);
