/* One image from address 0. Its zeroed data are in it, so the start-up code need not clear them. */
SECTIONS {
  .image 0 : { KEEP(*(.start)) *(.text* .*rodata* .*data* .*bss* COMMON) }
  ASSERT(. < 0x20000 - 0x1000, "the program leaves less than 4 KB of the RAM for its stack")
}
