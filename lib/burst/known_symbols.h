// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/format.h"
#include "model/channel_estimate.h"

namespace gr::pcpm {

/// The waveform of a burst's start, for the estimators. Once the header has been decoded, it is as
/// good as more preamble.
class KnownSymbols
{
public:
    /// The samples get a \p margin of zeros at each end.
    KnownSymbols(const BurstFormat& format, Code::sptr header_code, int margin);
    void set_header(const std::optional<Header>& header);

    ReferenceSegment preamble() const { return between(BurstFormat::kRampSymbols, d_word.first); }
    ReferenceSegment header() const { return between(d_word.first, d_word.end()); }
    ReferenceSegment both() const { return between(BurstFormat::kRampSymbols, header().end()); }
    /// The last so many symbols of the header and its pilot.
    ReferenceSegment before_payload(int symbols) const
    {
        return between(std::max(d_word.end() - symbols, 0), d_word.end());
    }

private:
    ReferenceSegment between(int first, int end) const
    {
        return {first, end - first, &d_samples[d_margin + first * d_sps]};
    }

    const BurstFormat& d_format;
    CodewordLayout d_word;
    Code::sptr d_code;
    size_t d_sps, d_margin;
    int d_state = 0; // of the trellis, after the preamble
    Cpe d_cpe;
    std::vector<uint8_t> d_symbols, d_coded;
    std::vector<Sample> d_samples;
};

} // namespace gr::pcpm
