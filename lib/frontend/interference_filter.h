// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/sample_buffer.h"
#include "frontend/tone_canceller.h"
#include "model/channel_estimate.h"

namespace gr::pcpm {

/// Symbols in a block of the channel filter and the equaliser, and that their responses may last.
inline constexpr int kFilterSymbols = 256, kFilterReach = 40;

/// The channel filter. It fits itself to each stretch of a stream: it takes away DC and tones, and
/// lowers whatever rises above the signal's own spectrum, such as a neighbour.
class InterferenceFilter
{
public:
    explicit InterferenceFilter(const Cpm& cpm);

    /// A cleaned copy, valid until the next call.
    SampleView clean(const SampleView& input, const Placement& placement);
    /// The same without looking for interference: it only moves the signal, and removes the DC.
    SampleView centred(const SampleView& input, const Placement& placement);
    /// The power of the tones and neighbours that the last call removed; often 0.
    double removed() const { return d_removed; }
    /// The filter that made this view, before the move, on a SpectralFilter's bins; or null.
    const SpectralFilter::Response* response_of(const SampleView& view) const
    {
        return view.data && view.data == d_filtered.data() ? &d_response : nullptr;
    }

private:
    double core_density();
    double design(double segments, int drift_bins);

    int d_sps;
    bool d_has_lines; // the signal has peaks of its own that look like tones
    ToneCanceller d_tones;
    Welch d_welch;
    SpectralFilter d_filter;
    std::vector<float> d_shape,
        d_expected; // the signal's spectrum, around 0 and around its carrier
    std::vector<float> d_sorted, d_gains;
    SpectralFilter::Response d_response;
    std::vector<Sample> d_copy, d_filtered;
    double d_removed = 0;
};

} // namespace gr::pcpm
