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

// Holds each row of `table` for its `lengths` cycles. A row has the inputs, and the outputs that are
// wanted before the edge, unless negative. An input among `clocks` has an edge if its level is 1.
// Returns the cycles that passed before an output differed, and leaves the outputs in `levels`.
int64_t design_play(Design* design, int64_t rows, int64_t width, const int64_t* table,
                    const int64_t* lengths, uint64_t clocks, uint64_t* levels) {
    Verilated::threadContextp(&design->context);
    Vtop& top = *design->top;
    int64_t cycles = 0;
    for (const int64_t* row = table; rows--; row += width, lengths++) {
        for (int64_t n = 0; n < *lengths; n++, cycles++) {
#define X(port, place) top.port = clocks >> place & 1 ? 0 : row[place];
            INPUTS
#undef X
            top.eval();
            bool differs = false;
#define X(port, place) \
    levels[place] = top.port, differs |= row[place] >= 0 && uint64_t(row[place]) != top.port;
            OUTPUTS
#undef X
            if (differs) return cycles;
#define X(port, place) top.port = row[place];
            INPUTS
#undef X
            top.eval();
        }
    }
    return cycles;
}
}
