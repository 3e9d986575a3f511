/* The kernel's image. QEMU loads it 2 MiB into RAM, above the firmware, and it runs at that
   place in the direct map. */
OUTPUT_ARCH(riscv)
ENTRY(kernel_start)

PHDRS { text PT_LOAD FLAGS(5); data PT_LOAD FLAGS(6); }

SECTIONS
{
    . = 0xffffffc080200000;
    .text : AT(0x80200000) { KEEP(*(.text.entry)) *(.text .text.*) } :text
    kernel_text_end = .;
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }

    . = ALIGN(4096);
    .data : { *(.data .data.* .sdata .sdata.*) } :data
    .symbols : { KEEP(*(.symbols)) }

    .bss : ALIGN(4096) {
        bss_start = .;
        *(.sbss .sbss.* .bss .bss.*)
        . = ALIGN(8);
        bss_end = .;
    }
    .stacks (NOLOAD) : { *(.stacks) }
    kernel_end = ALIGN(4096);

    /DISCARD/ : { *(.eh_frame .note .note.*) }
}
