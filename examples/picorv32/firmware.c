/* Everything happens in the interrupt: the chip raises it after its reset, and after each fall. */
#include "computer.h"
#include "fallcore_driver.h"
#include "profile.h" /* from `fallcore load --image profile.h` */

/* A report has its kind in the upper half. A real product would use flash and a radio. */
enum { FLAGS, RECORD_WORD, FAILURE };
static void tell(uint32_t kind, uint16_t value) { report(kind << 16 | value); }

static const fallcore_bus bus = FALLCORE_MEMORY(BUS_BASE);

static int succeeded(fallcore_result result) {
    if (result < 0) tell(FAILURE, (uint16_t)-result);
    return result == FALLCORE_OK;
}

void on_interrupt(void) {
    static uint8_t record[FALLCORE_RECORD_BYTES];
    uint16_t flags = 0, sequence = 0;
    if (!succeeded(fallcore_take_flags(&bus, &flags))) return;
    tell(FLAGS, flags);
    if (flags & (FALLCORE_FLAGS_RESET | FALLCORE_FLAGS_PROFILE_UPSET))
        succeeded(fallcore_load(&bus, fallcore_image, sizeof fallcore_image));
    while (succeeded(fallcore_read_event(&bus, record, &sequence))) {
        for (size_t i = 0; i < sizeof record; i += 2)
            tell(RECORD_WORD, (uint16_t)(record[i] << 8 | record[i + 1]));
        if (!succeeded(fallcore_acknowledge(&bus, sequence))) break;
    }
    if (flags & FALLCORE_FLAGS_FALL)
        succeeded(fallcore_write(&bus, FALLCORE_REG_CONTROL, FALLCORE_CONTROL_SILENCE));
}

int main(void) {
    /* The core leaves reset long after the processor. Until then the driver reads only the word
     * that says so, since any other access would be a bus error. */
    while (fallcore_probe(&bus) != FALLCORE_OK) {}
    enable_interrupt();
    for (;;) {} /* the application's own work */
}
