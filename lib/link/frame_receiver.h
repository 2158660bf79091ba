// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/demodulator.h"
#include "link/turbo_loop.h"

#include <gnuradio/pcpm/link.h>

namespace gr::pcpm {

/// Receives a link's frames whose timing and phase are already right.
class FrameReceiver
{
public:
    /// Unless the channel is \p steady, the samples may carry weights.
    explicit FrameReceiver(const Link& link, bool steady = true);

    /// Decodes a code word that begins after the segment's lead, on the code's own schedule. \p
    /// bits and \p llr are as in Decoder::read().
    DecodeStatus receive(const Segment& segment, const DecodeOptions& options, uint8_t* bits,
                         float* llr);
    /// Symbols of lead that a frame gains from.
    int overlap() const { return d_demodulator.overlap(); }

private:
    Code::sptr d_code;
    Demodulator d_demodulator;
    std::shared_ptr<const DemodTables> d_opening, d_faithful;
    std::unique_ptr<Decoder> d_decoder;
    std::vector<BitRun> d_runs;
    TurboLoop d_loop;
};

/// Receives the frames of an unbroken stream, in which the modulator runs on from one into the
/// next. The end of each frame tells it the state in which the next begins.
class LinkStreamReceiver
{
public:
    explicit LinkStreamReceiver(Link link);
    DecodeStatus receive(const Sample* frame, std::optional<double> noise_var,
                         const DecodeOptions& options, uint8_t* bits);

private:
    Link d_link;
    FrameReceiver d_frames;
    std::vector<Sample> d_samples;
    int64_t d_symbols_done = 0;
};

} // namespace gr::pcpm
