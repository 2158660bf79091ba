// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/code_book.h"
#include "cpm/modulator.h"

namespace gr::pcpm {

/// Packets into bursts of samples.
class BurstTransmitter
{
public:
    explicit BurstTransmitter(const Link& link);
    const BurstFormat& format() const { return d_formats.back(); }

    /// How long a burst is, ramps included.
    int symbols(size_t bytes, std::optional<double> rate);
    /// Appends one burst. An empty \p rate means the link's own code.
    void transmit(const uint8_t* bytes, size_t count, int sequence, std::optional<double> rate,
                  std::vector<Sample>& out);

private:
    Header header_for(size_t bytes, std::optional<double> rate) const;
    void add_block(const BurstFormat& format, const CodewordLayout& word, const uint8_t* bits);

    std::vector<BurstFormat> d_formats; // by head
    CodeBook d_codes;
    Cpe d_cpe;
    std::vector<CodewordLayout> d_words;
    std::vector<uint8_t> d_bits, d_coded, d_symbols;
};

} // namespace gr::pcpm
