// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/demodulator.h"
#include "link/turbo_loop.h"
#include "stream/bit_receiver.h"
#include "stream/randomizer_detector.h"

namespace gr::pcpm {

/// Finds frames by their marker, which also tells the rails' signs, and decodes them. Where the
/// receiver is coherent, the decoder iterates with the demodulator.
class TelemetryReceiver
{
public:
    using Handler = std::function<void(const TelemetryFrame&)>;

    TelemetryReceiver(const Cpm& cpm, const Framing& framing, const BitReceiverOptions& options,
                      Handler handler);
    void push(const Sample* samples, size_t count) { d_receiver.push(samples, count); }
    /// The stream has ended: reports all that is left. It takes no samples after that.
    void finish();
    /// No frame still to be reported starts before this sample.
    int64_t oldest_sample() const;

private:
    struct Candidate {
        TelemetryFormat format;
        WordSearch search;
        std::unique_ptr<Decoder> decoder;
    };

    void advance(bool final);
    bool find_marker();
    bool try_formats();
    bool decode(Candidate& candidate, const WordSearch::Match& match);
    DecodeStatus iterate(Candidate& candidate, const std::optional<int64_t>& origin);
    void demodulate_again(const TelemetryFormat& format, int64_t origin, const TurboPass& pass);
    void report(const TelemetryFrame& frame);
    size_t tried() const;

    Handler d_handler;
    int d_m;
    BitReceiver d_receiver;
    std::optional<Demodulator> d_demodulator;
    std::optional<RandomizerDetector> d_randomizer;
    BitHistory d_history;
    std::vector<Candidate> d_candidates; // the latest to succeed is first
    int64_t d_next = 0;                  // the symbol at which the search goes on
    bool d_tracking = false;             // a frame has ended just there
    int d_failures = 0;                  // frames running
    TurboLoop d_loop;
    std::vector<BitRun> d_runs;
    std::vector<float> d_signs, d_llr;
    TelemetryFrame d_frame;
};

} // namespace gr::pcpm
