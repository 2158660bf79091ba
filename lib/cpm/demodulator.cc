// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/demodulator.h"

#include <algorithm>

namespace gr::pcpm {
namespace {

/// The SNR is capped where the shortest error event has this LLR. The output is saturated by then,
/// and beyond it the kernel's floors would hide the difference between paths.
constexpr double kLargestEventLlr = 80;
constexpr size_t kKeptMetricFloats = size_t(64) << 20;

/// One output of a tile; it goes through a copy when the tile overhangs the segment.
template <class T>
struct TileOutput {
    TileOutput(T* all, size_t per_symbol, size_t begin, size_t wanted, size_t span,
               std::vector<T>& spare)
        : target(all ? all + begin * per_symbol : nullptr), count(wanted * per_symbol),
          data(all && wanted < span ? grown(spare, span * per_symbol) : target)
    {
    }
    void commit() const
    {
        if (data != target)
            std::copy_n(data, count, target);
    }
    T* target;
    size_t count;
    T* data;
};

} // namespace

Demodulator::Demodulator(Cpm cpm)
    : d_cpm(std::move(cpm)), d_tables(d_cpm.trellis()), d_kernel(demod_kernel(d_cpm.trellis()))
{
    // Memory lasts about as long as the pulse plus the time the phase takes to wander a turn.
    const Trellis& t = d_cpm.trellis();
    d_overlap = std::min(12 + 3 * t.params.L + 2 * t.params.p / t.M, 96);
    d_width = std::max(d_overlap, t.edges <= 512 ? 256 : 128);
}

float Demodulator::gain(const SignalLevel& level) const
{
    const double least = std::max(d_cpm.trellis().event_energy, 1e-3) / kLargestEventLlr;
    const double a = level.amplitude;
    return float(std::min(2 * a / std::max(level.noise_var, least * a * a), 1e12));
}

void Demodulator::demodulate(const Segment& segment, const float* prior, const SoftOutput& out)
{
    load(segment);
    d_keep_metrics = false;
    run(prior, out);
}

void Demodulator::load(const Segment& segment)
{
    d_segment = segment;
    d_keep_metrics = true;
    d_have_metrics = false;
}

void Demodulator::run(const float* prior, const SoftOutput& out)
{
    const Trellis& t = d_cpm.trellis();
    const Segment& in = d_segment;
    const size_t count = in.symbols - in.lead - in.trail, lanes = d_kernel.lanes;
    if (count == 0)
        return;
    const int64_t m = t.params.m, sps = t.params.sps, size = in.symbols;

    DemodTile tile;
    tile.overlap = d_overlap;
    tile.width =
        std::max<int>(d_overlap, ceil_div(count, kWindows * ceil_div(count, natural_length())));
    tile.gain = gain(in.level);
    tile.scratch = grown(d_scratch, DemodScratch(t, tile).end * lanes);
    const size_t span = lanes * tile.width, tiles = ceil_div(count, span);
    const size_t tile_floats = size_t(tile.steps()) * t.edges * lanes;
    const bool keep = d_keep_metrics && tiles * tile_floats <= kKeptMetricFloats;
    grown(d_metrics, keep ? tiles * tile_floats : tile_floats);

    for (size_t i = 0; i < tiles; ++i) {
        const size_t begin = i * span, wanted = std::min(span, count - begin);
        const int64_t first = int64_t(in.lead + begin) - d_overlap, read = span + 2 * d_overlap;
        tile.first_symbol = in.origin.symbol + first;
        tile.start_state = in.lead + begin == 0 ? in.origin.state.value_or(-1) : -1;
        tile.metrics = d_metrics.data() + (keep ? i * tile_floats : 0);
        tile.samples = d_have_metrics && !out.evidence
                           ? nullptr
                           : padded(in.samples, size * sps, first * sps, read * sps, d_samples);
        tile.prior = prior ? padded(prior, size * m, first * m, read * m, d_prior) : nullptr;
        const TileOutput llr(out.llr, m, begin, wanted, span, d_llr);
        const TileOutput mean(out.mean, sps, begin, wanted, span, d_mean);
        const TileOutput evidence(out.evidence, 1, begin, wanted, span, d_evidence);
        tile.llr = llr.data;
        tile.mean = mean.data;
        tile.evidence = evidence.data;
        d_kernel.sweep(d_tables, tile);
        llr.commit();
        mean.commit();
        evidence.commit();
    }
    d_have_metrics = keep;
}

} // namespace gr::pcpm
