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
                   BlindDemodulator::Handler handler)
        : d_receiver(cpm, options,
                     [this, m = cpm.m(), randomized, handler = std::move(handler)](SoftBits piece) {
                         if (randomized) {
                             float* restored = grown(d_llr, piece.symbols * m);
                             for (size_t i = 0; i < piece.symbols * m; ++i)
                                 restored[i] = d_randomizer.restore(piece.llr[i]);
                             piece.llr = restored;
                         }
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
