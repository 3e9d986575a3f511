#pragma once

#define UL_GETFSIZE 1 // the largest file, in blocks of 512 bytes
#define UL_SETFSIZE 2
#define UL_GMEMLIM 3 // the highest break that limits and mappings allow

long ulimit(int command, ...);
