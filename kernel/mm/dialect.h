// A dialect is one system's rules for the break. Every process speaks one, chosen at exec.
#pragma once

#include "abi/break.h"
#include "lib/base.h"

// What a dialect measures to limit the size of the heap.
enum size_rule {
    SIZE_HEAP_AND_DATA, // heap + initialised data, and also all data pages, against RLIMIT_DATA
    SIZE_FROM_END,      // break - end, against RLIMIT_DATA
    SIZE_FROM_ETEXT,    // break - etext, against RLIMIT_DATA
    SIZE_ALL_REGIONS,   // the whole process, against RLIMIT_AS
};

struct dialect {
    const char *name;
    unsigned personality;
    size_t start_alignment; // the initial break is `end` rounded up to this
    size_t break_alignment; // and every later break to this
    bool has_brk;           // else it has only sbrk
    bool int_increment;     // sbrk takes an int
    enum size_rule size_rule;
    size_t maximum; // bytes of heap, whatever the limits say
    bool lowers;
    size_t gap;            // bytes left free between the heap and a mapping
    size_t stack_gap;      // and how many more if that mapping is a stack
    bool reserves;         // memory is set aside when it is granted; else it is overcommitted
    int no_memory_error;   // when RAM + swap is too little
    int resident_error;    // when locked pages leave too little RAM for now
    bool clears_last_page; // growth within the last page zeroes the bytes it adds
};

// The dialect that a personality selects, or NULL.
const struct dialect *dialect_find(unsigned personality);

// The negative errno with which brk or sbrk reports a refusal, or 0 for none.
int dialect_error(const struct dialect *dialect, enum refusal refusal);
