// See context.h.

.macro preserved_registers op, base
    \op ra, 0(\base)
    \op sp, 8(\base)
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11
    \op s\n, 16 + \n * 8(\base)
    .endr
.endm

.macro float_registers op
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \op f\n, \n * 8(a0)
    .endr
.endm

    .text
    .globl context_switch
context_switch:
    preserved_registers sd, a0
    preserved_registers ld, a1
    ret

    .globl float_save
float_save:
    float_registers fsd
    frcsr t0
    sd t0, 32 * 8(a0)
    ret

    .globl float_restore
float_restore:
    float_registers fld
    ld t0, 32 * 8(a0)
    fscsr t0
    ret
