// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/stream_demodulator.h"

#include <algorithm>

namespace gr::pcpm {

StreamDemodulator::StreamDemodulator(const Cpm& cpm, bool known_start, size_t frame_symbols)
    : d_demodulator(cpm), d_known_start(known_start),
      d_piece(frame_symbols ? frame_symbols : d_demodulator.natural_length()),
      d_trail(frame_symbols ? 0 : d_demodulator.overlap()), d_sps(cpm.sps())
{
}

void StreamDemodulator::push(const Sample* samples, size_t count, std::optional<double> noise_var,
                             std::vector<float>& llr)
{
    while (count > 0) {
        const size_t full = (d_lead + d_piece + d_trail) * d_sps,
                     taken = std::min(count, full - d_held.size());
        d_held.insert(d_held.end(), samples, samples + taken);
        samples += taken;
        count -= taken;
        if (d_held.size() == full)
            emit(d_piece, d_trail, noise_var, llr);
    }
}

size_t StreamDemodulator::finish(std::optional<double> noise_var, std::vector<float>& llr)
{
    const size_t symbols = ceil_div(d_held.size(), d_sps),
                 missing = symbols * d_sps - d_held.size();
    d_held.resize(symbols * d_sps);
    if (symbols > d_lead)
        emit(symbols - d_lead, 0, noise_var, llr);
    return missing;
}

void StreamDemodulator::emit(size_t symbols, size_t trail, std::optional<double> noise_var,
                             std::vector<float>& llr)
{
    // A short tail would give a poor estimate; it keeps the one before.
    if (noise_var || d_done == 0 || 4 * symbols >= d_piece)
        d_level = level_of(d_demodulator.cpm(), d_held.data(), d_held.size(), noise_var);
    Segment segment{d_held.data(), d_lead + symbols + trail, d_level, {}, d_lead, trail};
    segment.origin.symbol = d_done - int64_t(d_lead);
    if (!d_known_start)
        segment.origin.state.reset();
    const size_t before = llr.size();
    llr.resize(before + symbols * d_demodulator.cpm().m());
    d_demodulator.demodulate(segment, nullptr, {llr.data() + before});

    const size_t lead = std::min<size_t>(d_lead + symbols, d_demodulator.overlap());
    d_held.erase(d_held.begin(), d_held.begin() + (d_lead + symbols - lead) * d_sps);
    d_lead = lead;
    d_done += symbols;
}

} // namespace gr::pcpm
