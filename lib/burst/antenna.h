// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/preamble_detector.h"
#include "burst/burst_decoder.h"
#include "frontend/pulse_blanker.h"

#include <deque>

namespace gr::pcpm {

/// One antenna's stream, up to the detection of preambles.
class Antenna
{
public:
    /// It looks for the preamble of each of the \p decoders.
    Antenna(const std::deque<BurstDecoder>& decoders, double max_offset);

    /// \p final: there will be no more.
    void push(const Sample* samples, size_t count, bool final);
    void clear();
    /// As far as no pulse is left to blank.
    SampleView heard() const { return d_buffer.view().within(INT64_MIN, d_blanker.undecided()); }
    const std::vector<SampleSpan>& blanks() const { return d_blanker.blanks(); }

    /// The next, which stays until it is dropped; or nothing until there are more samples.
    const std::optional<Detection>& detection(bool final);
    void drop_detection() { d_detection.reset(); }
    void search_from(int64_t sample);
    /// No detection still to be had starts before this sample.
    int64_t pending() const;
    void release_before(int64_t sample);

private:
    /// For one head.
    struct Search {
        PreambleDetector detector;
        float sure_match;
        int64_t header_samples;
        std::optional<Detection> found{};
        bool idle = false; ///< until more samples come
    };

    void advance(Search& search, bool final);

    SampleBuffer d_buffer;
    PulseBlanker d_blanker;
    std::vector<Search> d_searches;
    std::optional<QuietSpans> d_quiet;
    std::optional<Detection> d_detection;
};

} // namespace gr::pcpm
