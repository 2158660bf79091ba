// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/known_symbols.h"
#include "cpm/pulse.h"

namespace gr::pcpm {

KnownSymbols::KnownSymbols(const BurstFormat& format, Code::sptr header_code, int margin)
    : d_cpm(format.link().cpm()), d_word(format.header_codeword()), d_code(std::move(header_code)),
      d_sps(d_cpm.sps()), d_margin(margin), d_cpe(d_cpm.trellis()),
      d_symbols(d_word.first + d_word.data), d_samples(d_symbols.size() * d_sps + 2 * d_margin),
      d_phases(d_symbols.size())
{
    for (int n = 0; n < d_word.first; ++n)
        d_symbols[n] = format.known_symbol(n);
    d_state = format.lead_in_waveform(&d_samples[d_margin]);
    for (int i = 0; i < BurstFormat::kRampSymbols * d_sps; ++i)
        d_samples[d_margin + i] *= BurstFormat::ramp_level(i, d_sps);
    for (int age = 0; age < d_cpm.params().L; ++age)
        d_middle_of_pulse.push_back(phase_pulse(d_cpm.params(), age + 0.5 - 0.5 / d_sps));
    set_header(Header{});
}

void KnownSymbols::set_header(const std::optional<Header>& header)
{
    Sample* samples = &d_samples[d_margin + size_t(d_word.first) * d_sps];
    if (!header) {
        std::fill_n(samples, d_word.data * d_sps, Sample());
        return;
    }
    const Trellis& t = d_cpm.trellis();
    const HeaderBytes bytes = pack_header(*header);
    uint8_t bits[HeaderCode::kBits];
    to_scrambled_bits(bytes.data(), bytes.size(), bits, HeaderCode::kBits);
    d_coded.assign(size_t(d_word.data) * t.params.m, 0);
    d_code->encode(bits, d_coded.data());
    d_cpe.reset(d_state);
    d_cpe.encode(d_coded.data(), d_word.data, &d_symbols[d_word.first]);
    Modulator(t, d_state, d_word.first).modulate(&d_symbols[d_word.first], d_word.data, samples);

    const auto swing = [&](int n) {
        return n < 0 ? 0 : 2 * kPi * t.params.q / t.params.p * (2 * d_symbols[n] - (t.M - 1));
    };
    double settled = 0;
    for (int n = 0; n < int(d_phases.size()); ++n) {
        settled += swing(n - t.params.L) / 2;
        d_phases[n] = settled;
        for (int age = 0; age < t.params.L; ++age)
            d_phases[n] += swing(n - age) * d_middle_of_pulse[age];
    }
}

void KnownSymbols::before_payload(const BurstFormat& format, int symbols, std::vector<Sample>& out)
{
    const int end = d_word.first + d_word.data, state = d_cpe.state();
    const ReferenceSegment header = between(std::max(end + d_word.pilot - symbols, 0), end);
    out.assign(header.samples, header.samples + header.symbols * d_sps);
    out.resize(out.size() + size_t(d_word.pilot) * d_sps);
    format.add_pilot(d_cpe, d_symbols);
    Modulator(d_cpm.trellis(), state, end)
        .modulate(&d_symbols[end], d_word.pilot, &out[size_t(header.symbols) * d_sps]);
    d_symbols.resize(end);
    d_cpe.reset(state);
}

} // namespace gr::pcpm
