// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/demodulator.h"

#include <algorithm>
#include <utility>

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
    d_full = std::make_shared<const DemodTables>(d_cpm);
    use(nullptr);
}

void Demodulator::use(std::shared_ptr<const DemodTables> tables)
{
    if (!tables)
        tables = d_full;
    if (tables == d_tables)
        return;
    d_tables = std::move(tables);
    d_kernel = demod_kernel(*d_tables);
    const size_t step_vectors =
        d_tables->stored_branches + d_tables->trellis->states + 2 * d_cpm.sps();
    d_cached_width =
        int(std::min<size_t>(kTileBytes / (step_vectors * sizeof(float) * d_kernel.lanes), 300));
    d_have_metrics = false;
    d_edges_of = 0;
}

float Demodulator::gain(const SignalLevel& level) const
{
    const double least = std::max(std::max(d_cpm.trellis().event_energy, 1e-3) / kLargestEventLlr,
                                  d_tables ? d_tables->least_noise_var : 0);
    const double a = level.amplitude;
    return float(std::min(2 * a / std::max(level.noise_var, least * a * a), 1e12));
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

DemodTile Demodulator::tile_of(int64_t width, int64_t tiles, const SoftOutput& out)
{
    const Trellis& t = *d_tables->trellis;
    DemodTile tile;
    tile.width = int(std::max<int64_t>(width, d_kernel.lanes));
    tile.overlap = std::min(d_overlap, tile.width);
    tile.rough = d_likelihoods == Likelihoods::rough;
    tile.gain = gain(d_segment.level);
    tile.amplitude = float(d_segment.level.amplitude);
    tile.scratch = grown(d_scratch, DemodScratch(*d_tables, tile.width).end * d_kernel.lanes);
    const size_t span = size_t(d_kernel.lanes) * tile.width,
                 floats = span * d_tables->stored_branches;
    tile.kept = d_keep_metrics && tiles * floats <= kKeptMetricFloats;
    tile.metrics = grown(d_metrics, tile.kept ? tiles * floats : floats);
    tile.mean = out.mean ? grown(d_mean, (span + d_tables->forgotten()) * t.params.sps) : nullptr;
    tile.weights = out.edges ? grown(d_weights, span * t.edges) : nullptr;
    tile.evidence = out.evidence ? grown(d_evidence, span) : nullptr;
    return tile;
}

/// As DemodTile::known, for the tile that starts at the modulator's \p first symbol.
const int* Demodulator::known_branches(int64_t first, int width)
{
    if (!d_segment.known)
        return nullptr;
    const int lanes = d_kernel.lanes, span = lanes * width, edges = d_tables->full->edges;
    int* branches = grown(d_known, span);
    std::fill_n(branches, span, -1);
    for (int age = 0, ages = d_tables->forgotten(); age <= ages; ++age) {
        const auto end = d_segment.known->end();
        auto known = std::partition_point(d_segment.known->begin(), end, [&](KnownEdge each) {
            return each.symbol - age < first;
        });
        for (; known != end && known->symbol - age < first + span; ++known) {
            const auto at = int(known->symbol - age - first);
            branches[at % width * lanes + at / width] =
                d_tables->branch_within[age * edges + known->edge];
        }
    }
    return branches;
}

/// The steps before the segment have pulses that reach into it, and its first state tells them.
void Demodulator::add_earlier_pulses(Sample* mean) const
{
    const DemodTables& tables = *d_tables;
    const Trellis& t = *tables.trellis;
    const int sps = t.params.sps, taps = tables.pulses.symbols * sps;
    for (int age = 1; age <= tables.forgotten(); ++age) {
        const int edge = reduced_edge(*tables.full, t.params.L, *d_segment.origin.state * t.M, age);
        const int word = edge % t.words, pair = std::min(word, t.words - 1 - word);
        const int entered = t.next_state(edge) / (t.words / t.M);
        const Sample turn =
            t.phasor[(tables.tilt_after(d_segment.origin.symbol - age) + 2 * entered) %
                     (2 * t.params.p)];
        for (int k = age * sps; k < taps; ++k) {
            const Sample tap = tables.pulses.taps[size_t(pair) * taps + k];
            mean[k - age * sps] += turn * (word == pair ? tap : std::conj(tap));
        }
    }
}

/// Of the tile that starts at the \p first symbol, it delivers the symbols between \p from and \p
/// to.
void Demodulator::sweep(DemodTile& tile, int64_t first, int64_t from, int64_t to,
                        const float* prior, const SoftOutput& out)
{
    const Segment& in = d_segment;
    const int64_t m = d_cpm.m(), sps = d_cpm.sps(), size = in.symbols,
                  span = int64_t(d_kernel.lanes) * tile.width;
    tile.first_symbol = in.origin.symbol + first;
    const DemodTables& tables = *d_tables;
    const Trellis& t = *tables.trellis;
    const bool starts = from == 0 && in.origin.state;
    tile.start_state =
        starts ? reduced_edge(*tables.full, t.params.L, *in.origin.state * t.M) / t.M : -1;
    const bool computes = !d_have_metrics || out.evidence;
    tile.samples = computes ? padded(in.samples, (size + int64_t(in.zeros)) * sps,
                                     (first - tables.filters.lead) * sps,
                                     (span + tables.filters.symbols - 1) * sps, d_samples)
                            : nullptr;
    tile.known = computes ? known_branches(tile.first_symbol, tile.width) : nullptr;
    tile.prior = prior ? padded(prior, size * m, first * m, span * m, d_prior) : nullptr;
    // A tile that lies within the output writes there, and what it spoils of the one before is put
    // back.
    const int64_t lead = in.lead;
    const bool in_place = out.llr && first >= lead && first + span <= size - int64_t(in.trail);
    float* const spare = grown(d_llr, span * m);
    tile.llr = in_place ? out.llr + (first - lead) * m : spare;
    if (in_place)
        std::copy_n(tile.llr, (from - first) * m, spare);
    d_kernel.sweep(tables, tile);
    if (in_place)
        std::copy_n(spare, (from - first) * m, tile.llr);
    if (tile.mean) {
        if (starts)
            add_earlier_pulses(tile.mean);
        else if (first > 0 && from == first)
            std::transform(d_spilt.begin(), d_spilt.end(), tile.mean, tile.mean, std::plus<>());
        d_spilt.assign(tile.mean + span * sps, tile.mean + (span + tables.forgotten()) * sps);
    }

    const auto deliver = [&](const auto* values, auto* place, int64_t per_symbol) {
        if (place && from < to)
            std::copy(values + (from - first) * per_symbol, values + (to - first) * per_symbol,
                      place + (from - int64_t(in.lead)) * per_symbol);
    };
    deliver(tile.llr, in_place ? nullptr : out.llr, m);
    deliver(tile.mean, out.mean, sps);
    deliver(tile.evidence, out.evidence, 1);
    for (int64_t n = from, lanes = d_kernel.lanes; out.edges && n < to; ++n) {
        const float* weights =
            tile.weights + (n - first) % tile.width * t.edges * lanes + (n - first) / tile.width;
        for (int edge = 0; edge < t.edges; ++edge)
            out.edges[(n - in.lead) * t.edges + edge] =
                weights[tables.branch_of_edge[edge] * lanes];
    }
    tile.metrics += tile.kept ? span * d_tables->stored_branches : 0;
}

/// Tiles of equal width cover the segment; each shares 2 * overlap symbols with the next.
void Demodulator::run_overlapping(const float* prior, const SoftOutput& out)
{
    const int64_t size = d_segment.symbols, lanes = d_kernel.lanes, overlap = d_overlap;
    const int64_t lead = d_segment.lead, stop = size - d_segment.trail;
    const int64_t begin = std::max<int64_t>(lead - overlap, 0),
                  end = std::min(stop + overlap, size);
    const int64_t inner = std::max<int64_t>(end - begin - 2 * overlap, 1);
    const int64_t tiles =
        ceil_div(inner, lanes * std::max(d_cached_width, 4 * d_overlap) - 2 * overlap);
    DemodTile tile = tile_of(
        std::max(ceil_div(ceil_div(inner, tiles) + 2 * overlap, lanes), overlap), tiles, out);
    const int64_t span = lanes * tile.width;
    for (int64_t first = begin, done = lead; done < stop; first = done - overlap) {
        if (done > lead) // the last tile ends with the samples, which spares it a padded copy
            first = std::min(first, size - span);
        const int64_t good = first + span >= end ? stop : first + span - overlap;
        sweep(tile, first, std::exchange(done, good), good, prior, out);
    }
    d_have_metrics = tile.kept;
    d_edges_of = 0;
}

/// Each window's last alpha becomes the first of the next, and its first beta the last of the one
/// before.
void Demodulator::pass_edges_on(int64_t tiles)
{
    const int64_t lanes = d_kernel.lanes, states = d_tables->trellis->states, edge = states * lanes;
    for (int64_t state = 0; state < states; ++state) {
        float alpha = 1, beta = 1; // nothing is known beyond the ends
        for (int64_t tile = 0; tile < tiles; ++tile) {
            float* alphas = &d_edges[2 * edge * tile + state * lanes];
            float* betas = &d_edges[2 * edge * (tiles - 1 - tile) + edge + state * lanes];
            for (int64_t lane = 0; lane < lanes; ++lane) {
                std::swap(alpha, alphas[lane]);
                std::swap(beta, betas[lanes - 1 - lane]);
            }
        }
    }
}

/// A large trellis with a long memory cannot have windows that are both in the cache and much wider
/// than their run-in. So after the first pass they start from where their neighbours ended in the
/// pass before (next-iteration initialisation), and need none.
void Demodulator::run_chained(const float* prior, const SoftOutput& out)
{
    const int64_t size = d_segment.symbols, lanes = d_kernel.lanes,
                  edges = 2 * lanes * d_tables->trellis->states;
    const int64_t tiles = ceil_div(size, lanes * std::max(d_cached_width, d_overlap));
    DemodTile tile = tile_of(ceil_div(size, tiles * lanes), tiles, out);
    tile.edges = grown(d_edges, tiles * edges);
    tile.overlap =
        prior && d_edges_of == d_segment.symbols ? 0 : std::min(tile.overlap, tile.width / 2);
    for (int64_t i = 0, span = lanes * tile.width; i < tiles; ++i, tile.edges += edges) {
        const int64_t first = i * span;
        sweep(tile, first, std::max<int64_t>(first, d_segment.lead),
              std::min<int64_t>(first + span, size - d_segment.trail), prior, out);
    }
    pass_edges_on(tiles);
    d_have_metrics = tile.kept;
    d_edges_of = d_segment.symbols;
}

void Demodulator::run(const float* prior, const SoftOutput& out)
{
    const Segment& in = d_segment;
    const Trellis& t = d_cpm.trellis();
    if (in.lead + in.trail == in.symbols)
        return;
    if (t.general)
        return d_general.run(*t.general, t.params, in, prior, gain(in.level), d_overlap, out);
    if (d_keep_metrics && d_likelihoods == Likelihoods::rough && d_kernel.lanes > 1 &&
        d_cached_width < 6 * d_overlap)
        run_chained(prior, out);
    else
        run_overlapping(prior, out);
}

} // namespace gr::pcpm
