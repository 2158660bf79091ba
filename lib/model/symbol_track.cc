// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/symbol_track.h"
#include "correct/interpolator.h"

namespace gr::pcpm {

void SymbolTrack::align(const SampleView& input, int symbols, int sps, float scale, Sample* out,
                        std::vector<Sample>& spare) const
{
    // The interpolator keeps one delay for a piece, in which the clock's error adds up to this.
    constexpr double most_slip = 0.03; // symbols
    const int piece = int(std::clamp<double>(most_slip * sps / (std::abs(period / sps - 1) + 1e-9),
                                             8, Interpolation::kMostSamples));
    for (int done = 0; done < symbols * sps; done += piece) {
        const int count = std::min(piece, symbols * sps - done);
        const double half = (count - 1) / 2.0;
        const double middle = (done + half) / sps;
        const double start = position_of(middle) - half;
        const double whole = std::floor(start);
        const double step = -frequency_at(middle) / sps;
        interpolate(
            input.read(int64_t(whole) - Interpolation::kLead, Interpolation::kInputSamples, spare),
            {start - whole, {}, scale, -phase_at(middle) - step * half, step}, count, out + done);
    }
}

} // namespace gr::pcpm
