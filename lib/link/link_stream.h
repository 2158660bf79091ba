// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Frames in an unbroken stream: the modulator runs on from one into the next.
#include "cpm/modulator.h"
#include "link/frame_receiver.h"

namespace gr::pcpm {

class LinkStreamTransmitter
{
public:
    explicit LinkStreamTransmitter(Link link);
    void transmit(const uint8_t* bits, size_t frames, Sample* out);
    void reset();

private:
    Link d_link;
    Cpe d_cpe;
    Modulator d_modulator;
    std::vector<uint8_t> d_coded, d_symbols;
};

/// The end of each frame tells it the state in which the next begins.
class LinkStreamReceiver
{
public:
    explicit LinkStreamReceiver(Link link);
    DecodeStatus receive(const Sample* frame, std::optional<double> noise_var,
                         const DecodeOptions& options, uint8_t* bits);
    void reset();

private:
    Link d_link;
    FrameReceiver d_frames;
    std::vector<Sample> d_samples;
    int64_t d_symbols_done = 0;
};

} // namespace gr::pcpm
