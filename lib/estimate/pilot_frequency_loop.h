// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/synchroniser.h"

namespace gr::pcpm {

/// Estimates an unsteady carrier's frequency at each pilot, from the phase turned between the
/// pilot's first and last third. An alpha-beta filter predicts it from one pilot to the next.
/// The pilots also give the timing, and the code word's gain and noise.
///
/// Range: a change of about 0.05 symbol rates between two pilots.
class PilotFrequencyLoop
{
public:
    /// Sets the \p channel's levels, and its residual trend from the first pilot to the last.
    void follow(const SampleView& input, const std::vector<ReferenceSegment>& pilots,
                ChannelEstimate& channel);
    bool last_pilot_seen() const { return d_last_pilot_seen; }

private:
    struct Sizes {
        double sum = 0, squares = 0, symbols = 0, freedom = 0, last = 0;
    };

    double measure(const SampleView& input, const ReferenceSegment& pilot,
                   const ChannelEstimate& channel, Sizes& sizes);
    void shrink_to_line(double length, const ChannelEstimate& channel);
    void integrate(const std::vector<ReferenceSegment>& pilots, ResidualPhase& residual) const;

    Synchroniser d_sync;
    bool d_last_pilot_seen = false;
    std::vector<double> d_frequencies; // by pilot
    std::vector<Sample> d_aligned, d_values;
};

} // namespace gr::pcpm
