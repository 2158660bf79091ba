// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/known_symbols.h"
#include "burst/header_code.h"

namespace gr::pcpm {

KnownSymbols::KnownSymbols(const BurstFormat& format, Code::sptr header_code, int margin)
    : d_format(format), d_word(format.header_codeword()), d_code(std::move(header_code)),
      d_sps(format.link().cpm().sps()), d_margin(margin), d_cpe(format.link().cpm().trellis()),
      d_coded(size_t(d_word.data) * format.link().cpm().m()),
      d_samples(d_word.end() * d_sps + 2 * d_margin)
{
    d_state = format.lead_in_waveform(&d_samples[d_margin]);
    for (size_t i = 0; i < BurstFormat::kRampSymbols * d_sps; ++i)
        d_samples[d_margin + i] *= BurstFormat::ramp_level(int(i), int(d_sps));
}

void KnownSymbols::set_header(const std::optional<Header>& header)
{
    Sample* samples = &d_samples[d_margin + d_word.first * d_sps];
    const int symbols = d_word.end() - d_word.first;
    std::fill_n(samples, symbols * d_sps, Sample());
    if (!header)
        return;
    uint8_t bits[HeaderCode::kBits];
    pack_header(*header, bits, d_word.k);
    d_code->encode(bits, d_coded.data());
    d_cpe.reset(d_state);
    d_symbols.resize(d_word.first + d_word.data);
    d_cpe.encode(d_coded.data(), d_word.data, &d_symbols[d_word.first]);
    d_format.add_pilot(d_cpe, d_symbols);
    Modulator(d_format.link().cpm().trellis(), d_state, d_word.first)
        .modulate(&d_symbols[d_word.first], symbols, samples);
}

} // namespace gr::pcpm
