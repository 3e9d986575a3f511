// The first instructions of the kernel. The firmware sends every hart here with paging off,
// its id in a0 and, for the first hart, the address of the device tree in a1.
#include "riscv/hart.h"
#include "riscv/pte.h"

#define GIB_ENTRY(n) (((n) << (30 - PAGE_SHIFT + PTE_FRAME_SHIFT)) | PTE_KERNEL_DATA | PTE_EXECUTE)

    .section .text.entry, "ax"
    .globl kernel_start
kernel_start:
    // Harts are numbered as they arrive. They all come through one door because some firmware
    // can send a hart to the boot address even when it was asked for another.
    lla t0, arrivals
    li t1, 1
    amoadd.w s1, t1, (t0)

    // Turn paging on, then jump from our physical address to the same place in the direct map.
    lla t0, boot_root
    srli t0, t0, PAGE_SHIFT
    li t1, SATP_SV39
    or t0, t0, t1
    sfence.vma
    csrw satp, t0
    lla t0, 1f
    li t1, DIRECT_MAP
    add t0, t0, t1
    jr t0

1:  lla sp, hart_stacks
    addi t0, s1, 1
    li t1, HART_STACK_SIZE
    mul t0, t0, t1
    add sp, sp, t0
    li fp, 0 // backtraces end here
    bnez s1, 3f

    lla t0, bss_start
    lla t1, bss_end
2:  sd zero, (t0)
    addi t0, t0, 8
    bltu t0, t1, 2b
    call kernel_main

3:  mv a1, s1
    call kernel_join

    .data
    .balign 4096
boot_root: // physical memory twice over: at its own address, and in the direct map
    .rept 2
    .set gib, 0
    .rept DIRECT_MAP_GIB
    .quad GIB_ENTRY(gib)
    .set gib, gib + 1
    .endr
    .zero (256 - DIRECT_MAP_GIB) * 8
    .endr
arrivals:
    .word 0

    .section .stacks, "aw", @nobits
    .balign 16
hart_stacks:
    .zero MAX_HARTS * HART_STACK_SIZE
