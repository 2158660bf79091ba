// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/tracker.h"

namespace gr::pcpm {

/// Estimates an unsteady carrier's frequency at each pilot, from the phase turned between the
/// pilot's first and last third. An alpha-beta filter predicts it from one pilot to the next.
/// The pilots also give the timing, and the code word's gain and noise.
///
/// Range: a change of about 0.04 symbol rates between two pilots.
class PilotFrequencyLoop
{
public:
    /// Sets the channel's levels, and its residual trend from the first pilot to the last.
    void follow(TrackedWord& word);

private:
    double measure(const SampleView& input, const Pilot& pilot, const ChannelEstimate& channel);
    void shrink_to_line(double length, const ChannelEstimate& channel);
    void integrate(const std::vector<Pilot>& pilots, ResidualPhase& residual) const;

    Synchroniser d_sync;
    std::vector<double> d_frequencies; // by pilot
    std::vector<Sample> d_aligned;
};

} // namespace gr::pcpm
