// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/transmitter.h"
#include "common/check.h"
#include "fec/uncoded.h"

#include <cmath>

namespace gr::pcpm {

BurstTransmitter::BurstTransmitter(const Link& link) : d_codes(link), d_cpe(link.cpm().trellis())
{
    for (size_t head = 0; head < heads_of(link).size(); ++head)
        d_formats.emplace_back(link, head);
    require(!dynamic_cast<const Uncoded*>(link.code().get()),
            "the link has no code, and bursts need one; only bursts go through a channel");
}

Header BurstTransmitter::header_for(size_t bytes, std::optional<double> rate) const
{
    require_range("the packet's length in bytes", bytes, 0, kMaxPacketBytes);
    return {format().link().burst_version(), format().rate_field(rate), int(bytes)};
}

int BurstTransmitter::symbols(size_t bytes, std::optional<double> rate)
{
    const Header header = header_for(bytes, rate);
    d_formats[head_for(format().link(), header)].payload_codewords(header, d_words);
    return d_words.back().end() + BurstFormat::kRampSymbols;
}

void BurstTransmitter::add_block(const BurstFormat& format, const CodewordLayout& word,
                                 const uint8_t* bits)
{
    const size_t m = format.link().cpm().m();
    d_coded.assign(word.data * m, 0);
    d_codes[word].code->encode(bits, d_coded.data());
    const uint8_t* next = d_coded.data();
    for (int run = 0; run < word.runs; ++run) {
        const int length = word.run_length(run);
        d_symbols.resize(d_symbols.size() + length);
        d_cpe.encode(next, length, &d_symbols[word.run_first(run)]);
        next += length * m;
        format.add_pilot(d_cpe, d_symbols);
    }
}

void BurstTransmitter::transmit(const uint8_t* bytes, size_t count, int sequence,
                                std::optional<double> rate, std::vector<Sample>& out)
{
    Header header = header_for(count, rate);
    header.sequence = sequence & 0xFFFF;
    const BurstFormat& format = d_formats[head_for(d_formats[0].link(), header)];
    d_symbols.clear();
    d_cpe.reset();
    format.add_known(BurstFormat::kRampSymbols + format.preamble_symbols(), d_cpe, d_symbols);

    const CodewordLayout first_word = format.header_codeword();
    pack_header(header, grown(d_bits, first_word.k), first_word.k);
    add_block(format, first_word, d_bits.data());

    format.payload_codewords(header, d_words);
    const size_t k = d_words[0].k, bit_count = (d_words.size() - 1) * k + d_words.back().k;
    pack_payload(header, bytes, grown(d_bits, bit_count), bit_count);
    for (size_t i = 0; i < d_words.size(); ++i)
        add_block(format, d_words[i], &d_bits[i * k]);
    format.add_known(BurstFormat::kRampSymbols, d_cpe, d_symbols);

    const Trellis& t = format.link().cpm().trellis();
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
