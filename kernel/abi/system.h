// Facts about the whole machine, and turning it off.
#pragma once

struct sysinfo {
    long uptime;
    unsigned long loads[3];
    unsigned long totalram, freeram, sharedram, bufferram, totalswap, freeswap;
    unsigned short procs;
    unsigned long totalhigh, freehigh;
    unsigned mem_unit;
};

struct utsname {
    char sysname[65], nodename[65], release[65], version[65], machine[65], domainname[65];
};

#define REBOOT_MAGIC1 0xfee1deadU
#define REBOOT_MAGIC2 0x28121969U
#define RB_AUTOBOOT 0x01234567U
#define RB_HALT_SYSTEM 0xcdef0123U
#define RB_POWER_OFF 0x4321fedcU
