// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/demod_kernel.h"
#include "cpm/noise_estimate.h"

namespace gr::pcpm {

/// Samples to demodulate. The first `lead` and last `trail` symbols are context only.
struct Segment {
    const Sample* samples = nullptr;
    size_t symbols = 0;
    SignalLevel level;
    TrellisOrigin origin; ///< its state counts only when lead is 0
    size_t lead = 0;
    size_t trail = 0;
};

/// Where a sweep writes, from the first symbol after the lead.
struct SoftOutput {
    float* llr = nullptr;   ///< per bit, extrinsic
    Sample* mean = nullptr; ///< optional: the transmitted samples' posterior mean
    float* evidence =
        nullptr; ///< optional, per symbol: ln mean over paths of exp(gain * correlation)
};

/// The soft demodulator with its scratch memory, whose size does not depend on the input's.
class Demodulator
{
public:
    explicit Demodulator(Cpm cpm);

    /// \p prior covers the whole segment and may be null.
    void demodulate(const Segment& segment, const float* prior, const SoftOutput& out);

    /// For iterating; the samples must stay valid. With \p keep_metrics only the first run()
    /// computes the channel metrics, at the price of leaving the cache.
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
    Cpm d_cpm;
    DemodTables d_tables;
    DemodKernel d_kernel;
    int d_overlap;
    int d_widest;

    Segment d_segment;
    bool d_keep_metrics = false;
    bool d_have_metrics = false;
    AlignedVector<float> d_metrics, d_scratch;
    std::vector<Sample> d_samples, d_mean;
    std::vector<float> d_prior, d_llr, d_evidence;
};

} // namespace gr::pcpm
