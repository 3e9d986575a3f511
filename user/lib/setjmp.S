// A jmp_buf holds the registers that a function must preserve.

.macro preserved_registers op, float_op
    \op ra, 0(a0)
    \op sp, 8(a0)
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11
    \op s\n, (2 + \n) * 8(a0)
    \float_op fs\n, (14 + \n) * 8(a0)
    .endr
.endm

    .text
    .globl setjmp, sigsetjmp, longjmp
setjmp:
    li a1, 0
sigsetjmp:
    preserved_registers sd, fsd
    tail __save_mask

longjmp:
    preserved_registers ld, fld
    seqz a0, a1 // a value of 0 arrives as 1
    add a0, a0, a1
    ret
