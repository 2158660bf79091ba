// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/check.h"
#include "stream/bit_receiver.h"
#include "stream/telemetry_format.h"

namespace gr::pcpm {

/// A BitReceiver whose bits are the user's: no known word resolves anything.
class StreamReceiver : public BitReceiver
{
public:
    /// \param randomized undoes IRIG 106's randomizer
    StreamReceiver(const Cpm& cpm, const BitReceiverOptions& options, bool randomized,
                   const BitHandler& handler)
        : BitReceiver(cpm, options, randomized ? restoring(handler) : handler)
    {
        require(!gives_symbols(), "the mapping '", cpm.params().mapping,
                "' depends on the carrier's phase, which only a sync word can tell. Plain FSK has "
                "the mapping 'natural' or 'gray'");
    }

private:
    static BitHandler restoring(const BitHandler& handler)
    {
        return [handler, randomizer = IrigRandomizer(),
                llr = std::vector<float>()](SoftBits piece) mutable {
            float* restored = grown(llr, piece.bits());
            for (size_t i = 0; i < piece.bits(); ++i)
                restored[i] = randomizer.restore(piece.llr[i]);
            piece.llr = restored;
            handler(piece);
        };
    }
};

} // namespace gr::pcpm
