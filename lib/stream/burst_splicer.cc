// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/burst_splicer.h"

#include <utility>

namespace gr::pcpm {

void BurstSplicer::report(const Run& run, size_t first, size_t end,
                          const BlindDemodulator::Handler& handler) const
{
    SoftBits part = run.bits;
    part.llr += first * d_m;
    part.sample += double(first) * part.period;
    part.symbols = end - first;
    if (first < end)
        handler(part);
}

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

void BurstSplicer::add(const Run& run, const BlindDemodulator::Handler& handler)
{
    size_t first = run.first - (run.bits.fresh ? std::min(run.first, d_margin) : 0);
    if (d_waiting) {
        size_t end = d_tail.end;
        if (run.bits.fresh)
            std::tie(end, first) = best_cut(run);
        report(d_tail, 0, end, handler);
    }
    const size_t kept = std::max(first, run.end - std::min(run.end, d_held));
    report(run, first, kept, handler);

    const size_t end = std::min(run.bits.symbols, run.end + d_held);
    d_llr.assign(run.bits.llr + kept * d_m, run.bits.llr + end * d_m);
    d_gains.assign(run.gains + kept, run.gains + end);
    d_tail = {run.bits, d_gains.data(), run.scale, 0, run.end - kept};
    d_tail.bits.llr = d_llr.data();
    d_tail.bits.symbols = end - kept;
    d_tail.bits.sample += double(kept) * run.bits.period;
    d_tail.bits.fresh &= kept == first;
    d_waiting = true;
}

void BurstSplicer::flush(const BlindDemodulator::Handler& handler)
{
    if (std::exchange(d_waiting, false))
        report(d_tail, 0, std::min(d_tail.end + d_margin, d_tail.bits.symbols), handler);
}

} // namespace gr::pcpm
