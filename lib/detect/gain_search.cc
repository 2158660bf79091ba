// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/gain_search.h"

namespace gr::pcpm {
namespace {

/// Nats behind the best. A path that was dropped is taken to be that far behind.
constexpr float kBeam = 20;

} // namespace

void GainSearch::extend(const Run& run, const GainFilter& filter, size_t n)
{
    const Trellis& t = d_beam.trellis();
    const int sps = t.params.sps;
    const float scale = 1 / (float(sps) * std::max(run.heard[n], 1e-3f));
    ++d_step;
    const auto branches = [&](const GainFilter::State& state, int rotation, int history) {
        Sample* correlations = &d_correlations[size_t(history) * t.M];
        for (int symbol = 0; d_correlated[history] != d_step && symbol < t.M; ++symbol) {
            const Sample* waveform = t.waveform(0, history * t.M + symbol);
            Sample sum;
            for (int k = 0; k < sps; ++k)
                sum += multiply_conjugate(run.samples[n * sps + k], waveform[k]);
            correlations[symbol] = sum * scale;
        }
        d_correlated[history] = d_step;
        return [&, correlations, phasor = t.phasor[rotation]](int symbol) {
            const Sample value = multiply_conjugate(correlations[symbol], phasor);
            return std::pair(filter.cost(state, n, value), value);
        };
    };
    d_beam.step(run.first_symbol + int64_t(n),
                run.priors ? run.priors + (n - run.first) * t.params.m : nullptr, run.variance,
                kBeam * run.variance, branches,
                [&](const auto& state, Sample value) { return filter.advanced(state, n, value); });
}

/// What a survivor's gain must be multiplied by, if the signal is in the \p wanted state instead.
Sample GainSearch::turn_to(int state, int wanted) const
{
    const Trellis& t = d_beam.trellis();
    const int histories = t.words / t.M;
    int steps = state / histories - wanted / histories;
    for (int own = state % histories, other = wanted % histories; own + other > 0;
         own /= t.M, other /= t.M)
        steps += own % t.M - other % t.M;
    return t.phasor[wrap(2 * steps, 2 * t.params.p)];
}

void GainSearch::detect(const Run& run, const GainFilter& filter, GainFilter::State& state,
                        Sample* values)
{
    d_correlations.resize(d_beam.trellis().words);
    d_correlated.resize(d_beam.trellis().words);
    d_beam.start(run.first_state, state);
    for (size_t n = run.first; n < run.pilot; ++n)
        extend(run, filter, n);

    // Two paths go through the pilot: the one in its state, and the best as if it had slipped.
    const auto through_pilot = [&](auto survivor, Sample turn) {
        survivor.memory = {survivor.memory.gain * turn, survivor.memory.slope * turn};
        for (size_t n = run.pilot; n < run.end; ++n) {
            survivor.cost += filter.cost(survivor.memory, n, values[n]);
            survivor.memory = filter.advanced(survivor.memory, n, values[n]);
        }
        return survivor;
    };
    const auto& survivors = d_beam.survivors();
    auto best = through_pilot(survivors[0], turn_to(survivors[0].state, run.end_state));
    best.cost += kBeam * run.variance;
    for (const auto& survivor : survivors)
        if (survivor.state == run.end_state)
            if (const auto other = through_pilot(survivor, 1); other.cost < best.cost)
                best = other;

    values += run.pilot;
    d_beam.trace_back(best, [&values](Sample value) { *--values = value; });
    state = best.memory;
}

} // namespace gr::pcpm
