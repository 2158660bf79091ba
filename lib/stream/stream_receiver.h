// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/check.h"
#include "stream/bit_receiver.h"
#include "stream/telemetry_format.h"

namespace gr::pcpm {

/// A BitReceiver whose bits are the user's: no known word resolves anything.
class StreamReceiver
{
public:
    /// \param randomized undoes IRIG 106's randomizer
    StreamReceiver(const Cpm& cpm, const BitReceiverOptions& options, bool randomized,
                   BitHandler handler)
        : d_receiver(cpm, options,
                     [this, randomized, handler = std::move(handler)](SoftBits piece) {
                         for (size_t i = 0; randomized && i < piece.bits(); ++i)
                             grown(d_llr, piece.bits())[i] = d_randomizer.restore(piece.llr[i]);
                         piece.llr = randomized ? d_llr.data() : piece.llr;
                         handler(piece);
                     })
    {
        require(!d_receiver.gives_symbols(), "the mapping '", cpm.params().mapping,
                "' depends on the carrier's phase, which only a sync word can tell. Plain FSK has "
                "the mapping 'natural' or 'gray'");
    }

    void push(const Sample* samples, size_t count) { d_receiver.push(samples, count); }
    void finish()
    {
        d_receiver.finish();
        reset();
    }
    void reset()
    {
        d_receiver.reset();
        d_randomizer = {};
    }

private:
    IrigRandomizer d_randomizer;
    std::vector<float> d_llr;
    BitReceiver d_receiver;
};

} // namespace gr::pcpm
