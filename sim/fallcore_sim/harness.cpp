// The cycle loop around the Verilated core. compiled.py calls it through ctypes.
#include <cstdint>
#include <vector>

#include "Vfallcore.h"
#include "verilated_save.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif
#include "wiring.h"  // INPUTS, TRACED and PINS, from the declarations in Python

struct Harness {
    VerilatedContext context;
    Vfallcore core{&context};
    std::vector<int64_t> log;  // cycle, probe, value
#if VM_TRACE
    VerilatedVcdC waveform;
    int64_t waveform_from = 0, waveform_until = 0;
#endif

    void settle(int clock, int64_t cycle) {
        core.clk = clock;
        core.eval();
#if VM_TRACE
        if (cycle >= waveform_from && cycle < waveform_until) waveform.dump(uint64_t(2 * cycle + clock));
#endif
    }

    void note(int64_t cycle, int64_t probe, int64_t value) {
        log.insert(log.end(), {cycle, probe, value});
    }
};

extern "C" {

Harness* harness_new() { return new Harness; }

void harness_delete(Harness* h) {
    h->core.final();
#if VM_TRACE
    h->waveform.close();
#endif
    delete h;
}

// Runs `count` cycles from `cycle`. `inputs` has a byte for each of the first `driven`, and its
// last byte then holds. `levels` has each pin's last level at its probe's number.
int64_t harness_run(Harness* h, int64_t cycle, int64_t count, const uint8_t* inputs, int64_t driven,
                    uint8_t* miso, const int64_t* due, const uint64_t* samples, int64_t pending,
                    uint8_t* levels) {
    Vfallcore& core = h->core;
    h->log.clear();
    for (int64_t n = 0, next = 0; n < count; n++, cycle++) {
        if (n < driven) {
#define X(port, bit) core.port = inputs[n] >> bit & 1;
            INPUTS
#undef X
        }
        core.sample_valid = next < pending && due[next] == cycle;
        if (core.sample_valid) core.sample_payload = samples[next++];
        h->settle(0, cycle);
        if (n < driven) miso[n] = core.spi_miso;
#define X(name, probe) \
    if (core.trace_##name##_valid) h->note(cycle, probe, int32_t(core.trace_##name##_payload));
        TRACED
#undef X
#define X(pin, probe) \
    if (core.pin != levels[probe]) h->note(cycle, probe, levels[probe] = core.pin);
        PINS
#undef X
        h->settle(1, cycle);
    }
    return h->log.size();
}

const int64_t* harness_log(Harness* h) { return h->log.data(); }

void harness_save(Harness* h, const char* path) {
    VerilatedSave file;
    file.open(path);
    file << h->core;
}

void harness_restore(Harness* h, const char* path) {
    VerilatedRestore file;
    file.open(path);
    file >> h->core;
}

#if VM_TRACE
void harness_waveform(Harness* h, const char* path, int64_t from, int64_t until) {
    h->context.traceEverOn(true);
    h->core.trace(&h->waveform, 99);
    h->waveform.open(path);
    h->waveform_from = from;
    h->waveform_until = until;
}
#endif
}
