// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/burst.h"

namespace gr::pcpm {

/// Notices that a receiver hears signal and gets no packet from it, as when its settings are not
/// the sender's. Such signal is a burst whose payload fails, or any modulated constant envelope.
///
/// Range: an envelope that has 3 dB over the noise of the whole sampled band.
class MissedSignal
{
public:
    explicit MissedSignal(int sps);

    void listen(const Sample* samples, size_t count);
    void note(const Burst& burst);
    /// Whether to tell the user now; each time takes ten times as much signal as the last. The
    /// receiver has reported all bursts that start before the sample \p settled.
    bool due(int64_t settled);
    /// A header was read in what was missed, so the modulation is right.
    bool had_header() const { return d_had_header; }

private:
    bool holds_signal();
    void add(int64_t samples);

    int64_t d_sps;
    size_t d_length;                        // of a block, in samples
    std::vector<Sample> d_block, d_squares; // as far as it has come
    size_t d_skip = 0;                      // samples until the next one
    int64_t d_heard = 0;                    // samples of the stream
    int64_t d_missed = 0, d_bar; // samples of signal since the last packet; how many are too many
    int64_t d_due_at = INT64_MAX;
    bool d_had_header = false;
};

} // namespace gr::pcpm
