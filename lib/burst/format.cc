// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/format.h"
#include "common/splitmix.h"
#include "fec/flex_ldpc.h"
#include "fec/limits.h"

namespace gr::pcpm {
namespace {

constexpr int kRunBits = 1200, kFlexRunSymbols = 600;
constexpr int kThriceBelowBits = 1024;

CodeFamily family_of(const Link& link)
{
    if (link.burst_version() == 3)
        return CodeFamily::flex;
    return dynamic_cast<const ConvCode*>(link.code().get()) ? CodeFamily::conv : CodeFamily::sccc;
}

/// Any but those that a burst builds by itself for each size and rate.
bool has_own_code(const Link& link)
{
    if (const auto* conv = dynamic_cast<const ConvCode*>(link.code().get()))
        return conv->polynomials();
    return link.burst_version() < 3 && !dynamic_cast<const Sccc*>(link.code().get());
}

int lowest_rate(CodeFamily family)
{
    return family == CodeFamily::conv ? kRateSteps / 2 : kRateSteps / 3;
}
constexpr int kHighestRate = kRateSteps * 95 / 100;

/// Eight sizes to the octave, so that few codes need building.
int short_codeword_size(int bits)
{
    int step = 8;
    while (16 * step < bits)
        step *= 2;
    return std::max(kMinK, ceil_div(bits, step) * step);
}

} // namespace

BurstFormat::BurstFormat(Link link, size_t head)
    : d_link(std::move(link)), d_family(family_of(d_link)), d_own_code(has_own_code(d_link))
{
    require_plain(d_link.cpm(), "the burst format");
    require(flex() || d_link.k() >= kMinK, "the code has ", d_link.k(),
            " information bits; bursts need at least ", kMinK);
    const CpmParams& c = d_link.cpm().params();
    d_head = heads_of(d_link).at(head);
    d_steering = ceil_div(c.p - 1, (1 << c.m) - 1);
    d_pilot = d_steering + c.L - 1 + d_head.known_in_pilot;
}

float BurstFormat::ramp_level(int sample, int sps)
{
    return float(0.5 - 0.5 * std::cos(kPi * (sample + 0.5) / (kRampSymbols * sps)));
}

int BurstFormat::rate_field(std::optional<double> rate) const
{
    if (flex())
        return rate ? flex_rate_steps(*rate)
                    : dynamic_cast<const FlexLdpc&>(*d_link.code()).rate_steps();
    if (!rate && d_own_code)
        return 0;
    const double wanted = rate.value_or(d_link.code()->rate());
    checked_length(d_link.k(), wanted, d_family == CodeFamily::conv ? kMinConvRate : kMinScccRate);
    return std::clamp(int(std::lround(wanted * kRateSteps)), lowest_rate(d_family), kHighestRate);
}

double BurstFormat::rate_of(const Header& header) const
{
    return header.rate ? double(header.rate) / (flex() ? kFlexRateSteps : kRateSteps)
                       : d_link.code()->rate();
}

bool BurstFormat::understands(const Header& header) const
{
    if (flex())
        return header.rate <= kMostFlexRate;
    return header.version == d_link.burst_version() &&
           (header.rate ? header.rate >= lowest_rate(d_family) && header.rate <= kHighestRate
                        : d_own_code);
}

uint8_t BurstFormat::known_symbol(int position) const
{
    return uint8_t(SplitMix(d_head.seed + position).next() & ((1 << d_link.cpm().m()) - 1));
}

CodewordLayout BurstFormat::place(CodeFamily family, int k, int n, int first) const
{
    return {family, k, n, first, ceil_div(n, d_link.cpm().m()), ceil_div(n, kRunBits), d_pilot};
}

CodewordLayout BurstFormat::header_codeword() const
{
    return place(CodeFamily::header, d_head.header_bits, d_head.coded_header_bits,
                 kRampSymbols + d_head.preamble);
}

int BurstFormat::coded_length(int k, int rate, int64_t extra_bits) const
{
    const int64_t m = d_link.cpm().m();
    const int64_t n = m * ((2 * (k + extra_bits) * kRateSteps + m * rate) / (2 * m * rate));
    return int(
        std::clamp<int64_t>(n, (40 * k + 19) / 38, (d_family == CodeFamily::conv ? 2 : 3) * k));
}

/// A code's gap to capacity grows as 1 / sqrt(size), and the SCCC's is wider than an LDPC code's.
/// The added redundancy keeps a short block as robust as a full one.
CodewordLayout BurstFormat::short_codeword(int size, int rate, const CodewordLayout& full) const
{
    if (rate == 0 && d_link.burst_version() == 2)
        return place(CodeFamily::repeated, size, (size < kThriceBelowBits ? 6 : 4) * size,
                     full.first);
    if (rate == 0)
        rate = std::max(1, int(int64_t(kRateSteps) * 4 * full.k / (5 * full.n)));
    const int64_t extra = 7 * std::max<int64_t>(0, isqrt(size) - size / isqrt(full.k));
    return place(d_family, size, coded_length(size, rate, extra), full.first);
}

/// All of one size, since a short last word would be the weakest.
void BurstFormat::flex_codewords(const Header& header, std::vector<CodewordLayout>& words) const
{
    const int bytes = payload_bytes(header), count = ceil_div(8 * bytes, kMostFlexK),
              m = d_link.cpm().m();
    const int k = 8 * ceil_div(bytes, count), n = flex_length(k, header.rate, m), data = n / m;
    const CodewordLayout usual{CodeFamily::flex,
                               k,
                               n,
                               header_codeword().end(),
                               data,
                               ceil_div(data, kFlexRunSymbols),
                               d_pilot,
                               header.rate};
    words.assign(count, usual);
    if (const int lead = d_head.first_run; data > lead) {
        words[0].runs = 1 + ceil_div(data - lead, kFlexRunSymbols);
        words[0].lead = std::min(lead, data / words[0].runs);
    }
    for (int i = 1; i < count; ++i)
        words[i].first = words[i - 1].end();
}

void BurstFormat::payload_codewords(const Header& header, std::vector<CodewordLayout>& words) const
{
    if (flex())
        return flex_codewords(header, words);
    const int k = d_link.k();
    const CodeFamily family = header.rate ? d_family : CodeFamily::own;
    const int n = header.rate ? coded_length(k, header.rate, 0) : d_link.code()->n();
    words.clear();
    int first = header_codeword().end();
    for (int left = 8 * payload_bytes(header); left > 0; left -= k) {
        CodewordLayout word = place(family, k, n, first);
        if (const int size = short_codeword_size(left); size < k)
            if (const CodewordLayout shorter = short_codeword(size, header.rate, word);
                shorter.n < n)
                word = shorter;
        words.push_back(word);
        first = word.end();
    }
}

int BurstFormat::known_run(int state, int first, int end, Sample* out,
                           std::vector<KnownEdge>* edges) const
{
    const Trellis& t = d_link.cpm().trellis();
    Modulator modulator(t, state, first);
    thread_local std::vector<uint8_t> symbols;
    symbols.clear();
    for (int n = first; n < end; ++n) {
        const int edge = state * t.M + symbols.emplace_back(known_symbol(n));
        if (edges)
            edges->push_back({n, edge});
        state = t.next_state(edge);
    }
    modulator.modulate(symbols.data(), symbols.size(), out);
    return state;
}

void BurstFormat::add_known(int count, Cpe& cpe, std::vector<uint8_t>& symbols) const
{
    for (int i = 0; i < count; ++i) {
        symbols.push_back(known_symbol(int(symbols.size())));
        cpe.follow(symbols.back());
    }
}

void BurstFormat::add_pilot(Cpe& cpe, std::vector<uint8_t>& symbols) const
{
    const Trellis& t = link().cpm().trellis();
    const int histories = t.words / t.M;
    int sum = cpe.state() / histories;
    for (int history = cpe.state() % histories; history > 0; history /= t.M)
        sum += history % t.M;
    const int missing = wrap(-sum, t.params.p);
    for (int i = 0; i < d_steering; ++i) {
        symbols.push_back(uint8_t((missing + i) / d_steering));
        cpe.follow(symbols.back());
    }
    add_known(d_pilot - d_steering, cpe, symbols);
}

int BurstFormat::pilot_state(int end) const
{
    // The phase state is 0 once the steering symbols have left the pulse's memory.
    const int first = end - known_pilot_symbols();
    int history = 0;
    for (int position = end - d_pilot + d_steering; position < first; ++position)
        history = history << d_link.cpm().m() | known_symbol(position);
    return history;
}

int BurstFormat::pilot_waveform(int end, Sample* out, std::vector<KnownEdge>* edges) const
{
    return known_run(pilot_state(end), end - known_pilot_symbols(), end, out, edges);
}

int BurstFormat::lead_in_waveform(Sample* out) const
{
    return known_run(0, 0, kRampSymbols + d_head.preamble, out);
}

} // namespace gr::pcpm
