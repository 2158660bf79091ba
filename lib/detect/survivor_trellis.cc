// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/survivor_trellis.h"
#include "common/numeric.h"
#include "cpm/pulse.h"

#include <cmath>
#include <utility>

namespace gr::pcpm {

PulseShape shortened_pulse(const CpmParams& params, int symbols)
{
    const double cut = (params.L - symbols) / 2.0;
    const double before = phase_pulse(params, cut);
    const double scale = 0.5 / (phase_pulse(params, cut + symbols) - before);
    return {symbols, [=](double t) { return scale * (phase_pulse(params, t + cut) - before); }};
}

SurvivorTrellis plain_survivor_trellis(int M, const std::vector<double>& indices,
                                       const PulseShape& pulse, int memory, int sps)
{
    const int L = pulse.symbols;
    const int period = int(indices.size());
    const auto words = int(std::pow(M, L));
    SurvivorTrellis t{sps, int(std::pow(M, memory)), M, M};
    t.first_states = t.states;
    std::vector<double> shape(size_t(L) * sps);
    for (size_t k = 0; k < shape.size(); ++k)
        shape[k] = pulse.phase(double(k) / sps);

    for (int step = 0; step < period; ++step) {
        // Half a turn of phase for each unit, of the symbol so many steps old
        const auto swing = [&](int word, int age) {
            return kPi * indices[wrap(step - age, period)] *
                   (2 * (word / int(std::pow(M, age)) % M) - (M - 1));
        };
        for (int word = 0; word < words; ++word)
            for (int k = 0; k < sps; ++k) {
                double phase = 0;
                for (int age = 0; age < L; ++age)
                    phase += 2 * swing(word, age) * shape[age * sps + k];
                t.filters.emplace_back(std::polar(1.0, phase));
            }
        SurvivorTrellis::Section& section = t.sections.emplace_back();
        for (int to = 0; to < t.states; ++to)
            for (int oldest = 0; oldest < M; ++oldest) {
                const int all = oldest * t.states + to;
                section.push_back({all / M, to, step * words + all % words, all % M,
                                   Sample(std::polar(1.0, swing(all, L - 1)))});
            }
    }
    return t;
}

SurvivorTrellis with_oldest_parity(SurvivorTrellis t)
{
    const int rest = t.states / t.fan;
    const auto merged = [rest](int state) { return state / rest % 2 * rest + state % rest; };
    t.first_states = t.states = 2 * rest;
    for (SurvivorTrellis::Section& section : t.sections) {
        SurvivorTrellis::Section kept;
        for (int to = 0; to < t.states; ++to)
            for (int oldest = 0; oldest < 2; ++oldest)
                for (int whole = to; whole < rest * t.fan; whole += t.states) {
                    SurvivorTrellis::Edge edge = section[whole * t.fan + oldest];
                    edge.from = merged(edge.from);
                    edge.to = to;
                    kept.push_back(edge);
                }
        section = kept;
    }
    return t;
}

SurvivorTrellis with_phase_classes(SurvivorTrellis t, const std::vector<int>& numerators,
                                   int classes)
{
    for (size_t step = 0; step < t.sections.size(); ++step) {
        const SurvivorTrellis::Section one = std::exchange(t.sections[step], {});
        for (int own = 0; own < classes; ++own)
            for (SurvivorTrellis::Edge edge : one) {
                edge.from += wrap(own - numerators[step] * edge.label, classes) * t.states;
                edge.to += own * t.states;
                t.sections[step].push_back(edge);
            }
    }
    t.states *= classes;
    return t;
}

} // namespace gr::pcpm
