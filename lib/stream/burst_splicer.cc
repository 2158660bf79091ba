// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/burst_splicer.h"

#include <utility>

namespace gr::pcpm {

std::pair<size_t, size_t> BurstSplicer::best_cut(const Run& run) const
{
    const size_t tail_end = std::min(d_tail.end + d_margin, d_tail.bits.symbols);
    const size_t run_first = run.first - std::min(run.first, d_margin);
    const int64_t shift = std::llround((d_tail.bits.sample - run.bits.sample) / run.bits.period);
    const int64_t first = std::max<int64_t>(-shift, 0);
    const int64_t end = std::min(int64_t(d_tail.bits.symbols), int64_t(run.end) - shift);
    if (int64_t(tail_end + 2 * d_margin) + shift < int64_t(run_first) || first >= end)
        return {tail_end, run_first};
    int64_t cut = first;
    float lead = 0, most = 0;
    for (int64_t n = first; n < end; ++n) {
        lead += d_tail.gains[n] / d_tail.scale - run.gains[n + shift] / run.scale;
        if (lead > most) {
            most = lead;
            cut = n + 1;
        }
    }
    cut = std::min(cut + int64_t(d_late), end);
    return {size_t(cut), size_t(cut + shift)};
}

void BurstSplicer::add(const Run& run, const BitHandler& handler)
{
    size_t first = run.first - (run.bits.fresh ? std::min(run.first, d_margin) : 0);
    if (d_waiting) {
        size_t end = d_tail.end;
        if (run.bits.fresh)
            std::tie(end, first) = best_cut(run);
        handler(d_tail.bits.part(0, end));
    }
    const size_t kept = std::max(first, run.end - std::min(run.end, d_held));
    handler(run.bits.part(first, kept));

    const SoftBits tail = run.bits.part(kept, std::min(run.bits.symbols, run.end + d_held));
    d_llr.assign(tail.llr, tail.llr + tail.bits());
    d_gains.assign(run.gains + kept, run.gains + kept + tail.symbols);
    d_tail = {tail, d_gains.data(), run.scale, 0, run.end - kept};
    d_tail.bits.llr = d_llr.data();
    d_tail.bits.fresh &= kept == first;
    d_waiting = true;
}

void BurstSplicer::flush_before(double sample, const BitHandler& handler)
{
    if (d_tail.bits.sample_of(double(d_tail.end)) < sample && std::exchange(d_waiting, false))
        handler(d_tail.bits.part(0, std::min(d_tail.end + d_margin, d_tail.bits.symbols)));
}

} // namespace gr::pcpm
