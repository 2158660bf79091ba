// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/quiet_spans.h"

namespace gr::pcpm {
namespace {

constexpr int kGatedSymbols = 256, kBlocksAhead = 2;

} // namespace

QuietSpans::QuietSpans(int sps, double core)
    : d_fft(kGatedSymbols * sps),
      d_gate(kGatedSymbols * sps, {0}, int(core * kGatedSymbols * sps), 1)
{
}

void QuietSpans::clear()
{
    d_gate.restart();
    d_quiet_from = d_heard_until = 0;
}

const Sample* QuietSpans::spectrum_at(const SampleView& samples, int64_t first)
{
    std::copy_n(samples.data + (first - samples.begin), d_fft.inbuf_length(), d_fft.get_inbuf());
    d_fft.execute();
    return d_fft.get_outbuf();
}

QuietSpans::Quiet QuietSpans::between(const SampleView& samples, int64_t first, int64_t end)
{
    const int size = d_fft.inbuf_length();
    const int64_t wanted = end + kBlocksAhead * size;
    if (d_heard_until < std::max(first - size, samples.begin)) // the search has passed over a burst
        d_quiet_from = d_heard_until = std::max(first, samples.begin);
    while (d_quiet_from <= first && d_heard_until < wanted && d_heard_until + size <= samples.end) {
        const bool quiet = d_gate.only_noise(spectrum_at(samples, d_heard_until), 0);
        d_heard_until += size;
        d_quiet_from = quiet ? d_quiet_from : d_heard_until;
    }
    if (d_quiet_from > first)
        return Quiet::no;
    if (wanted <= d_heard_until)
        return Quiet::yes;
    // A short burst in the newest samples must not wait for more.
    const int64_t newest = samples.end - size;
    return newest >= samples.begin && d_gate.would_be_noise(spectrum_at(samples, newest), 0)
               ? Quiet::so_far
               : Quiet::no;
}

} // namespace gr::pcpm
