// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/transmitter.h"
#include "common/check.h"
#include "fec/uncoded.h"

#include <cmath>

namespace gr::pcpm {

BurstTransmitter::BurstTransmitter(const Link& link)
    : d_format(link), d_codes(link.code()), d_cpe(link.cpm().trellis())
{
    require(!dynamic_cast<const Uncoded*>(link.code().get()),
            "the link has no code, and bursts need one; only bursts go through a channel");
}

void BurstTransmitter::add_block(const CodewordLayout& word, const uint8_t* bits)
{
    const size_t m = d_format.link().cpm().m();
    d_coded.assign(word.data * m, 0);
    d_codes[word].code->encode(bits, d_coded.data());
    const uint8_t* next = d_coded.data();
    for (int run = 0; run < word.runs; ++run) {
        const int length = word.run_length(run);
        d_symbols.resize(d_symbols.size() + length);
        d_cpe.encode(next, length, &d_symbols[word.run_first(run)]);
        next += length * m;
        d_format.add_pilot(d_cpe, d_symbols);
    }
}

void BurstTransmitter::transmit(const uint8_t* bytes, size_t count, int sequence,
                                std::optional<double> rate, std::vector<Sample>& out)
{
    require_range("the packet's length in bytes", count, 0, kMaxPacketBytes);
    const Header header{d_format.link().burst_version(), d_format.rate_field(rate), int(count),
                        sequence & 0xFFFF};
    d_symbols.clear();
    d_cpe.reset();
    d_format.add_known(BurstFormat::kRampSymbols + d_format.preamble_symbols(), d_cpe, d_symbols);

    const HeaderBytes packed = pack_header(header);
    to_scrambled_bits(packed.data(), packed.size(), grown(d_bits, 8 * packed.size()),
                      8 * packed.size());
    add_block(d_format.header_codeword(), d_bits.data());

    d_bytes.assign(bytes, bytes + count);
    const uint32_t crc = payload_crc(bytes, count);
    for (int shift = 24; shift >= 0; shift -= 8)
        d_bytes.push_back(uint8_t(crc >> shift));
    d_format.payload_codewords(header, d_words);
    const size_t k = d_format.link().k(), bit_count = (d_words.size() - 1) * k + d_words.back().k;
    to_scrambled_bits(d_bytes.data(), d_bytes.size(), grown(d_bits, bit_count), bit_count);
    for (size_t i = 0; i < d_words.size(); ++i)
        add_block(d_words[i], &d_bits[i * k]);
    d_format.add_known(BurstFormat::kRampSymbols, d_cpe, d_symbols);

    const Trellis& t = d_format.link().cpm().trellis();
    const size_t first = out.size(), ramp = size_t(BurstFormat::kRampSymbols) * t.params.sps;
    out.resize(first + d_symbols.size() * t.params.sps);
    Modulator(t).modulate(d_symbols.data(), d_symbols.size(), &out[first]);
    for (size_t i = 0; i < ramp; ++i) {
        const float level = BurstFormat::ramp_level(int(i), t.params.sps);
        out[first + i] *= level;
        out[out.size() - 1 - i] *= level;
    }
}

} // namespace gr::pcpm
