// Where every program begins. The kernel has left argc, argv and the environment at sp.
    .text
    .globl _start
_start:
    mv a0, sp
    call __start_program
