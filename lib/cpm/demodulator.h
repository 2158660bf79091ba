// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/demod_kernel.h"
#include "cpm/general_demodulator.h"

namespace gr::pcpm {

/// The soft demodulator with its scratch memory, whose size does not depend on the input's.
class Demodulator
{
public:
    /// Rough ones are 0.018 nats off (rms), which no decoder notices, and take half the time.
    enum class Likelihoods { exact, rough };

    explicit Demodulator(Cpm cpm, Likelihoods likelihoods = Likelihoods::exact);

    /// From now on it walks these tables of its modulation's, also over what is loaded. Null, as at
    /// first, is the full trellis.
    void use(std::shared_ptr<const DemodTables> tables);

    /// \p prior covers the whole segment and may be null.
    void demodulate(const Segment& segment, const float* prior, const SoftOutput& out);

    /// For iterating; the samples must stay valid. With \p keep_metrics only the first run()
    /// computes the channel metrics, at the price of leaving the cache; and a run with priors may
    /// go on from the run before it, which must have been of the same frame.
    void load(const Segment& segment, bool keep_metrics);
    void run(const float* prior, const SoftOutput& out);

    const Cpm& cpm() const { return d_cpm; }
    /// Symbols of context after which a window has forgotten how it began.
    int overlap() const { return d_overlap; }
    /// A segment length that wastes little, whatever the vector width.
    size_t natural_length() const { return d_cpm.edges() <= 512 ? 4096 : 2048; }
    /// Nats per unit of correlation between received and unit-amplitude samples.
    float gain(const SignalLevel& level) const;

private:
    DemodTile tile_of(int64_t width, int64_t tiles, const SoftOutput& out);
    void sweep(DemodTile& tile, int64_t first, int64_t from, int64_t to, const float* prior,
               const SoftOutput& out);
    const int* known_branches(int64_t first, int width);
    void add_earlier_pulses(Sample* mean) const;
    void run_overlapping(const float* prior, const SoftOutput& out);
    void run_chained(const float* prior, const SoftOutput& out);
    void pass_edges_on(int64_t tiles);

    Cpm d_cpm;
    Likelihoods d_likelihoods;
    std::shared_ptr<const DemodTables> d_full, d_tables; // of a plain scheme
    DemodKernel d_kernel{};
    GeneralDemodulator d_general;
    int d_overlap = 0;
    int d_cached_width = 0; // of a window whose tile stays in the cache

    Segment d_segment;
    bool d_keep_metrics = false;
    bool d_have_metrics = false;
    size_t d_edges_of = 0; // the symbols of the segment that d_edges belong to
    AlignedVector<float> d_metrics, d_scratch, d_edges, d_weights;
    std::vector<int> d_known;
    std::vector<Sample> d_samples, d_mean;
    std::vector<Sample> d_spilt; // what a chained tile's mean adds to the next one's
    std::vector<float> d_prior, d_llr, d_evidence;
};

} // namespace gr::pcpm
