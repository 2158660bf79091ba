// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/normal_equations.h"
#include "model/symbol_track.h"
#include "model/sync_filter.h"

namespace gr::pcpm {

/// Tracks a stream's symbol clock from block to block, with SyncFilter's delay and clock states.
///
/// A sender's clock error is mostly the one that the last signal had, and now and then anything up
/// to 1.6%. So the prior period counts as a measurement for as long as the others allow it.
class FskClock
{
public:
    /// The \p track's period may be off by the share \p spread.
    void start(const SymbolTrack& track, double prior_period, double spread);
    /// Takes in what FskFit has measured around this symbol of the \p track that was used.
    void observe(const SymbolTrack& track, double middle, const NormalEquations<2>& measured);
    /// Makes this symbol the new symbol 0.
    void advance(int symbols) { d_time += symbols; }

    /// Sets the track's position and period.
    void steer(SymbolTrack& track, bool with_prior = true) const;
    /// In symbols, of this symbol's position.
    double deviation(double symbol) const;

private:
    SymbolTrack d_nominal; // the filter's delay counts from this, in its periods
    double d_time = 0;     // of symbol 0
    double d_prior_period = 1;
    SyncFilter d_filter;
};

} // namespace gr::pcpm
