// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/demodulator.h"

#include <algorithm>

namespace gr::pcpm {
namespace {

/// The SNR is capped where the shortest error event has this LLR. The output is saturated by then,
/// and beyond it the kernel's floors would hide the difference between paths.
constexpr double kLargestEventLlr = 80;
/// A tile should stay in the second-level cache, but narrow windows spend more on their run-in.
constexpr size_t kTileBytes = 300 << 10;
constexpr size_t kKeptMetricFloats = size_t(64) << 20;

} // namespace

Demodulator::Demodulator(Cpm cpm, Likelihoods likelihoods)
    : d_cpm(std::move(cpm)), d_likelihoods(likelihoods)
{
    const Trellis& t = d_cpm.trellis();
    if (t.general) {
        d_overlap = std::min(10 + 5 * t.params.p, 160);
        return;
    }
    d_kernel = demod_kernel(d_tables.emplace(t));
    // Memory lasts about as long as the pulse plus the time the phase takes to wander a turn. With
    // Q > 1 a path that is pi / P off has no cheap way back, and takes some 2 P^2 symbols to fade.
    const int64_t p = t.params.p, fading = t.params.q == 1 ? 2 * p / t.M : 2 * p * p;
    // Under a long flat pulse, adding 2, -2, 2, ... to the symbols looks like another phase state.
    // Only a symbol near the alphabet's end tells them apart: (1 - 2 / M)^(5 M) is below 5e-5.
    const int64_t ambiguous = t.params.L > 1 && t.params.pulse != "rc" ? 5 * t.M : 0;
    // The last few symbols of context add less than 1e-5 bit to what an LLR tells.
    const int64_t spare = likelihoods == Likelihoods::rough ? 3 : 12;
    d_overlap = int(std::min<int64_t>(std::max(spare + 3 * t.params.L + fading, ambiguous),
                                      t.params.q == 1 ? 96 : 160));
    const size_t step_bytes =
        (d_tables->stored_branches + t.states + 2 * t.params.sps) * sizeof(float) * d_kernel.lanes;
    d_widest = std::max(int(std::min<size_t>(kTileBytes / step_bytes, 300)), 4 * d_overlap);
}

float Demodulator::gain(const SignalLevel& level) const
{
    const double least = std::max(d_cpm.trellis().event_energy, 1e-3) / kLargestEventLlr;
    const double a = level.amplitude;
    return float(std::min(2 * a / std::max(level.noise_var, least * a * a), 1e12));
}

double Demodulator::most_quick_amplitude(const SignalLevel& level) const
{
    const double octaves = d_likelihoods == Likelihoods::rough ? kRoughOctaves : kExactOctaves;
    return 0.99 * octaves * kLn2 / (gain(level) * double(d_cpm.sps()));
}

void Demodulator::demodulate(const Segment& segment, const float* prior, const SoftOutput& out)
{
    load(segment, false);
    run(prior, out);
}

void Demodulator::load(const Segment& segment, bool keep_metrics)
{
    d_segment = segment;
    d_keep_metrics = keep_metrics;
    d_have_metrics = false;
}

void Demodulator::run(const float* prior, const SoftOutput& out)
{
    const Segment& in = d_segment;
    const Trellis& t = d_cpm.trellis();
    const int64_t m = t.params.m, sps = t.params.sps, size = in.symbols, lanes = d_kernel.lanes;
    const int64_t lead = in.lead, stop = size - in.trail, overlap = d_overlap;
    if (lead == stop)
        return;
    if (t.general)
        return d_general.run(*t.general, t.params, in, prior, gain(in.level), d_overlap, out);
    // Tiles of equal width cover [begin, end); each shares 2 * overlap symbols with the next.
    const int64_t begin = std::max<int64_t>(lead - overlap, 0),
                  end = std::min(stop + overlap, size);
    const int64_t inner = std::max<int64_t>(end - begin - 2 * overlap, 1);
    const int64_t tiles = ceil_div(inner, lanes * d_widest - 2 * overlap);

    DemodTile tile;
    tile.overlap = d_overlap;
    tile.width =
        int(std::max({ceil_div(ceil_div(inner, tiles) + 2 * overlap, lanes), overlap, lanes}));
    tile.rough = d_likelihoods == Likelihoods::rough;
    tile.gain = gain(in.level);
    tile.scratch = grown(d_scratch, DemodScratch(t, tile.width).end * lanes);
    const int64_t span = lanes * tile.width;
    const size_t tile_floats = size_t(span) * d_tables->stored_branches;
    const bool keep = d_keep_metrics && tiles * tile_floats <= kKeptMetricFloats;
    tile.metrics = grown(d_metrics, keep ? tiles * tile_floats : tile_floats);
    tile.llr = grown(d_llr, span * m);
    tile.mean = out.mean ? grown(d_mean, span * sps) : nullptr;
    tile.evidence = out.evidence ? grown(d_evidence, span) : nullptr;

    for (int64_t first = begin, done = lead; done < stop; first = done - overlap) {
        if (done > lead) // the last tile ends with the samples, which spares it a padded copy
            first = std::min(first, size - span);
        tile.first_symbol = in.origin.symbol + first;
        tile.start_state = done == 0 ? in.origin.state.value_or(-1) : -1;
        tile.samples = d_have_metrics && !out.evidence
                           ? nullptr
                           : padded(in.samples, size * sps, first * sps, span * sps, d_samples);
        tile.prior = prior ? padded(prior, size * m, first * m, span * m, d_prior) : nullptr;
        d_kernel.sweep(*d_tables, tile);

        const int64_t good = first + span >= end ? stop : first + span - overlap;
        const auto deliver = [&](const auto* from, auto* to, int64_t per_symbol) {
            if (to)
                std::copy(from + (done - first) * per_symbol, from + (good - first) * per_symbol,
                          to + (done - lead) * per_symbol);
        };
        deliver(tile.llr, out.llr, m);
        deliver(tile.mean, out.mean, sps);
        deliver(tile.evidence, out.evidence, 1);
        done = good;
        tile.metrics += keep ? tile_floats : 0;
    }
    d_have_metrics = keep;
}

} // namespace gr::pcpm
