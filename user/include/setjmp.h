#pragma once

typedef struct {
    unsigned long registers[26];
    unsigned long has_mask, mask;
} jmp_buf[1], sigjmp_buf[1];

__attribute__((returns_twice)) int setjmp(jmp_buf place);
__attribute__((returns_twice)) int sigsetjmp(sigjmp_buf place, int save_mask);
_Noreturn void longjmp(jmp_buf place, int value);
_Noreturn void siglongjmp(sigjmp_buf place, int value);
