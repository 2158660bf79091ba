// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream/telemetry_format.h"

namespace gr::pcpm {

/// Tells the randomizer of CCSDS frames that have no code, and undoes it.
///
/// With a wrong one the bytes are random. With the right one the frame's CRC may hold, a byte of
/// its header may count the frames, or some values of a byte may be commoner than others. Each
/// candidate has a cumulative sum of that log-likelihood ratio. The first frames wait for it.
class RandomizerDetector
{
public:
    using Handler = std::function<void(const TelemetryFrame&)>;

    /// The first of the \p formats is assumed where nothing tells.
    RandomizerDetector(const std::vector<TelemetryFormat>& formats, Handler handler);

    /// The \p frame is still randomized.
    void add(const TelemetryFrame& frame);
    /// No more frames follow for now: gives up those that wait.
    void flush();
    /// Of the first frame that waits.
    double oldest_sample() const { return d_waiting.empty() ? INFINITY : d_waiting[0].sample; }

private:
    enum class State { weighing, assumed, found };
    struct Candidate {
        std::vector<uint8_t> pattern, previous; // bits; the latest frame's bytes
        double evidence = 0;                    // nats
    };

    static TelemetryFrame restored(TelemetryFrame frame, const Candidate& candidate);
    void choose(double least_lead);

    Handler d_handler;
    std::vector<Candidate> d_candidates;
    size_t d_chosen = 0;
    State d_state = State::weighing;
    std::vector<TelemetryFrame> d_waiting;
};

} // namespace gr::pcpm
