// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/trellis.h"
#include "common/check.h"
#include "cpm/pulse.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::pcpm {
namespace {

void check_general(const CpmParams& c)
{
    require_range("the number of indices", c.more_q.size() + 1, 1, 8);
    require_range("the indices' common denominator", c.p, 1, 256);
    require_range("an index's numerator", c.q, 1, 1024);
    for (int q : c.more_q)
        require_range("an index's numerator", q, 1, 1024);
    if (names_a_precoder(c.mapping))
        require(c.m == 1 && c.q == 1 && c.p == 2 && c.more_q.empty(), "mapping '", c.mapping,
                "' needs m = 1 and h = 1/2");
    else
        require(c.mapping == "natural" || c.mapping == "gray", "mapping is '", c.mapping,
                "'; with several indices it must be 'natural' or 'gray'");
}

void check_plain(const CpmParams& c)
{
    require(c.q >= 1 && c.p >= 1 && c.q <= kMaxEdges && std::gcd(c.q, c.p) == 1, "h is ", c.q, "/",
            c.p, "; it must be Q/P with positive coprime Q and P, Q at most ", kMaxEdges);
    const double edges = c.p * std::exp2(c.m * c.L);
    require(edges <= kMaxEdges, "m = ", c.m, ", h = ", c.q, "/", c.p, " and L = ", c.L,
            " give P * M^L = ", edges, " trellis edges; the limit is ", kMaxEdges);
    require(c.mapping == "optimized" || c.mapping == "gray" || c.mapping == "natural" ||
                c.mapping == "custom",
            "mapping is '", c.mapping,
            "'; it must be 'optimized', 'gray', 'natural', a list of edge labels, or a precoder: "
            "'ternary', 'ternary-differential' or 'ccsds'");
    require(c.mapping != "optimized" || c.p % (1 << c.m) == 0,
            "mapping 'optimized' needs P to be a multiple of M, "
            "because its label is the phase state modulo M; here P = ",
            c.p, " and M = ", 1 << c.m,
            ". Use mapping='gray', or the labels from pcpm.design.optimize_mapping");
    require(c.mapping == "custom" || c.labels.empty(), "labels go with mapping 'custom', not '",
            c.mapping, "'");
    require(c.mapping != "custom" || double(c.labels.size()) == edges, "mapping has ",
            c.labels.size(), " labels; it needs one for each of the ", edges, " edges");
}

int label_of(const Trellis& t, int edge)
{
    if (t.params.mapping == "custom")
        return t.params.labels[edge];
    if (t.params.mapping == "natural")
        return edge % t.M;
    if (t.params.mapping == "gray")
        return gray(edge % t.M);
    int sum = edge / t.words;
    for (int word = edge % t.words; word > 0; word /= t.M)
        sum += word % t.M;
    return gray(sum % t.M);
}

void label_edges(Trellis& t)
{
    constexpr uint8_t unused = 0xFF;
    t.label.resize(t.edges);
    t.symbol_of.assign(t.edges, unused);
    for (int edge = 0; edge < t.edges; ++edge) {
        const int label = label_of(t, edge), state = edge / t.M;
        require(label >= 0 && label < t.M, "mapping gives edge ", edge, " the label ", label,
                "; it must be from 0 to ", t.M - 1);
        uint8_t& symbol = t.symbol_of[state * t.M + label];
        require(symbol == unused, "mapping is not right-resolving: two edges that leave state ",
                state, " have the label ", label);
        symbol = edge % t.M;
        t.label[edge] = label;
    }
}

void tabulate_waveforms(Trellis& t)
{
    const CpmParams& c = t.params;
    const double h = double(c.q) / c.p;
    std::vector<double> pulse(size_t(c.L) * c.sps);
    for (size_t k = 0; k < pulse.size(); ++k)
        pulse[k] = phase_pulse(c, double(k) / c.sps);

    std::vector<std::complex<double>> own(size_t(t.words) * c.sps);
    for (int word = 0; word < t.words; ++word)
        for (int k = 0; k < c.sps; ++k) {
            double sum = 0;
            for (int age = 0, rest = word; age < c.L; ++age, rest /= t.M)
                sum += (2 * (rest % t.M) - (t.M - 1)) * pulse[age * c.sps + k];
            own[word * c.sps + k] = std::polar(1.0, 2 * kPi * h * sum);
        }
    t.waveforms.reserve(own.size() * 2 * c.p);
    for (int64_t r = 0; r < 2 * c.p; ++r) {
        const auto turn = std::polar(1.0, kPi * double(r * c.q % (2 * c.p)) / c.p);
        t.phasor.emplace_back(turn);
        for (const auto& sample : own)
            t.waveforms.emplace_back(turn * sample);
    }
}

/// Of the difference sequence (1, -1); an integer h merges after (1) already.
double event_energy_of(const CpmParams& c)
{
    double energy = 0;
    for (int k = 0; k < (c.L + 1) * c.sps; ++k) {
        const double at = double(k) / c.sps;
        const double apart = phase_pulse(c, at) - (c.p == 1 ? 0 : phase_pulse(c, at - 1));
        energy += 2 - 2 * std::cos(4 * kPi * c.q / c.p * apart);
    }
    return energy;
}

} // namespace

int enough_sps(const CpmParams& c)
{
    constexpr int steps = 32;
    double peak = 0; // of the overlapping frequency pulses' sum; 1/2 where they add up evenly
    for (int k = 0; k < steps; ++k) {
        double sum = 0;
        for (int i = k; i < c.L * steps; i += steps)
            sum += std::abs(phase_pulse(c, (i + 1.0) / steps) - phase_pulse(c, 1.0 * i / steps));
        peak = std::max(peak, sum * steps);
    }
    int q = c.q;
    for (int other : c.more_q)
        q = std::max(q, other);
    // Carson's rule: the extreme tones' distance and one symbol rate. Resamplers are flat over 3/4
    // of the sample rate.
    const double width = 2 * peak * q / c.p * ((1 << c.m) - 1) + 1;
    return std::max(4, int(std::ceil(width / 0.75 - 1e-6)));
}

Trellis::Trellis(CpmParams checked_here) : params(std::move(checked_here))
{
    require_range("m", params.m, 1, 4);
    require_range("L", params.L, 1, 16);
    const bool plain = params.more_q.empty() && !names_a_precoder(params.mapping);
    complete_pulse(params);
    (plain ? check_plain : check_general)(params);
    if (params.sps == 0) {
        params.sps = enough_sps(params);
        require(params.sps <= kMaxSps, "m = ", params.m, " and h = ", params.q, "/", params.p,
                " give a signal so wide that it needs ", params.sps,
                " samples a symbol; the limit is ", kMaxSps);
    }
    require_range("sps", params.sps, 2, kMaxSps);
    M = 1 << params.m;
    if (!plain) {
        states = general.emplace(params).states;
        edges = states * M;
        symbol_of = general->precoder.symbol_of;
    } else {
        words = 1 << (params.m * params.L);
        edges = params.p * words;
        states = edges / M;
        label_edges(*this);
        tabulate_waveforms(*this);
    }
    event_energy = event_energy_of(params);
}

void require_plain(const Cpm& cpm, const char* what)
{
    require(cpm.plain(), what, " needs a modulation with one index and no precoder; this one has ",
            cpm.params().more_q.empty() ? "the precoder '" + cpm.params().mapping + "'"
                                        : "several indices");
}

} // namespace gr::pcpm
