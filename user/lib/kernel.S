// The ways into the kernel that C cannot express.
#include <abi/syscall.h>

    .text

// long __kernel(a0, a1, a2, a3, a4, a5, number)
    .globl __kernel
    .type __kernel, @function
__kernel:
    mv a7, a6
    ecall
    ret
    .size __kernel, . - __kernel

// long __clone(flags, stack, parent_id, tls, child_id, function, argument)
// The new thread has no caller to return to, so it goes straight to function(argument).
    .globl __clone
    .type __clone, @function
__clone:
    li a7, SYS_clone
    ecall
    beqz a0, 1f
    ret
1:  mv a0, a6
    jr a5
    .size __clone, . - __clone
