/* What a program for computer.v can use. */
#ifndef COMPUTER_H
#define COMPUTER_H

#include <stdint.h>

#define BUS_BASE 0x40000000

/* Hand a word to the simulation. */
static inline void report(uint32_t word) { *(volatile uint32_t *)0x20000000 = word; }

/* PicoRV32's own instruction `maskirq`: a bit that is set disables its interrupt. */
static inline void enable_interrupt(void) {
    __asm__ volatile(".insn r CUSTOM_0, 0, 3, zero, %0, zero" : : "r"(~(1u << 3)) : "memory");
}

/* The program's handler. The interrupt is held off until it returns. */
void on_interrupt(void);

#endif
