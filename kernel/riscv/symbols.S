// The list of function names that backtraces use: the output of nm, as text. The Makefile links
// the kernel once with an empty list to learn the addresses, then again with the real one.
    .section .symbols, "a"
    .globl kernel_symbols
kernel_symbols:
#ifdef SYMBOL_FILE
    .incbin SYMBOL_FILE
#endif
    .byte 0
