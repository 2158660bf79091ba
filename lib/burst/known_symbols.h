// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/format.h"
#include "burst/header_code.h"
#include "cpm/modulator.h"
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

    /// The last so many symbols before the payload: of the header, and its pilot.
    void before_payload(const BurstFormat& format, int symbols, std::vector<Sample>& out);

    ReferenceSegment preamble() const { return between(BurstFormat::kRampSymbols, d_word.first); }
    ReferenceSegment header() const { return between(d_word.first, d_word.first + d_word.data); }
    ReferenceSegment both() const
    {
        return between(BurstFormat::kRampSymbols, d_word.first + d_word.data);
    }
    /// Unwrapped, in radians, in the middle of each symbol from this one on.
    const double* phases(int first) const { return &d_phases[first]; }

private:
    ReferenceSegment between(int first, int end) const
    {
        return {first, end - first, &d_samples[d_margin + size_t(first) * d_sps]};
    }

    Cpm d_cpm;
    CodewordLayout d_word;
    Code::sptr d_code;
    int d_sps, d_state = 0; // of the trellis, after the preamble
    size_t d_margin;
    Cpe d_cpe;
    std::vector<uint8_t> d_symbols, d_coded;
    std::vector<Sample> d_samples;
    std::vector<double> d_phases, d_middle_of_pulse;
};

} // namespace gr::pcpm
