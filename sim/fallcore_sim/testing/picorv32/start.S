/* Reset and the interrupt's entry, at the addresses where PicoRV32 looks for them. */
#define CALLER_SAVED ra, t0, t1, t2, t3, t4, t5, t6, a0, a1, a2, a3, a4, a5, a6, a7

    .macro each instruction
    .set offset, 0
    .irp register, CALLER_SAVED
    \instruction \register, offset(sp)
    .set offset, offset + 4
    .endr
    .endm

    .section .start, "ax"
    .option norelax
    .weak on_interrupt
    li sp, 0x20000
    jal main
1:  j 1b

    .org 0x10
    addi sp, sp, -64
    each sw
    call on_interrupt
    each lw
    addi sp, sp, 64
    .insn r CUSTOM_0, 0, 2, zero, zero, zero /* retirq */
