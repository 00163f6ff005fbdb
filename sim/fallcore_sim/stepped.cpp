// The cycle loop around any Verilated design. stepped.py calls it through ctypes.
#include <cstdint>

#include "Vtop.h"
#include "ports.h"  // CLOCK, INPUTS and OUTPUTS: each port with its place in the array of levels

struct Design {
    VerilatedContext context;
    Vtop* top;
};

extern "C" {

// What has no initial value starts as seeded noise, as it would in silicon.
Design* design_new() {
    Design* design = new Design;
    design->context.randReset(2);
    design->context.randSeed(1);
    design->top = new Vtop{&design->context};
    return design;
}

void design_delete(Design* design) {
    Verilated::threadContextp(&design->context);
    design->top->final();
    delete design->top;
    delete design;
}

// Runs up to `count` cycles, and returns how many. It stops after one that changes a watched output.
int64_t design_run(Design* design, int64_t count, uint64_t* levels, uint64_t watched) {
    Verilated::threadContextp(&design->context);
    Vtop& top = *design->top;
#define X(port, place) top.port = levels[place];
    INPUTS
#undef X
    int64_t cycles = 0;
    for (uint64_t changed = 0; cycles < count && !(changed & watched); cycles++) {
        for (int level : {0, 1}) {
            top.CLOCK = level;
            top.eval();
        }
#define X(port, place) \
    changed |= uint64_t(levels[place] != top.port) << place, levels[place] = top.port;
        OUTPUTS
#undef X
    }
    return cycles;
}
}
