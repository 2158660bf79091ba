// SPDX-License-Identifier: GPL-3.0-or-later
// The aligner: it resamples, derotates and weights, for every receiver.
#pragma once

#include "correct/interpolator.h"
#include "frontend/sample_buffer.h"
#include "model/channel_estimate.h"
#include "model/symbol_track.h"

namespace gr::pcpm {

/// Where a moment of the sent signal lies in the input, and the carrier's phase there in cycles.
struct TrackPoint {
    double position, phase;
};

/// Writes \p count samples, at most Interpolation::kMostSamples, that lie between two points.
void align_piece(const SampleView& input, const TrackPoint& begin, const TrackPoint& end, int count,
                 Sample dc, Sample scale, Sample* out);

/// Resamples so many symbols to \p sps samples each, and removes the carrier. \p track gives the
/// TrackPoint for a time in symbols. Over a \p piece of so many samples, the delay is taken as
/// constant and the phase as a straight line.
template <class Track>
void align_along(const SampleView& input, const Track& track, int symbols, int sps, int piece,
                 Sample dc, Sample scale, Sample* out)
{
    piece = std::min(piece, Interpolation::kMostSamples);
    TrackPoint begin = track(0.0);
    for (int done = 0; done < symbols * sps; done += piece) {
        const int count = std::min(piece, symbols * sps - done);
        const TrackPoint end = track(double(done + count) / sps);
        align_piece(input, begin, end, count, dc, scale, out + done);
        begin = end;
    }
}

/// The longest piece over which symbols of this \p period slip by a negligible time.
int piece_for(double period, int sps);

void align(const SampleView& input, const SymbolTrack& track, int symbols, int sps, float scale,
           Sample* out);

/// The samples of these symbols as they were sent, plus noise: all of \p channel is undone but its
/// taps, which are the equaliser's.
void align(const SampleView& input, const ChannelEstimate& channel, int first, int symbols,
           Sample* out);

/// Puts the fast part of the \p residual phase back into aligned samples, or with a \p sign of -1
/// takes it out again.
void apply_wander(const ResidualPhase& residual, int first, int symbols, int sps, int sign,
                  Sample* samples);

/// Turns each sample back by a phase that is given, in cycles, for the middle of each symbol.
void remove_phase(Sample* samples, const double* cycles, size_t symbols, int sps);

} // namespace gr::pcpm
