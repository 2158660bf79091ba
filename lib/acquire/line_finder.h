// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/fft.h"

namespace gr::pcpm {

/// The spectrum of a short run of values, to find a line in.
class LineFinder
{
public:
    explicit LineFinder(int size) : d_fft(size) {}
    int size() const { return d_fft.inbuf_length(); }

    /// At most size() values; zeros follow them.
    void transform(const Sample* values, size_t count)
    {
        std::fill(std::copy_n(values, count, d_fft.get_inbuf()), d_fft.get_inbuf() + size(),
                  Sample());
        d_fft.execute();
    }
    /// Bins count from -size() to size().
    float power(int bin) { return power_of(d_fft.get_outbuf()[bin < 0 ? bin + size() : bin]); }

    int strongest(int first, int last)
    {
        int best = first;
        for (int bin = first; bin <= last; ++bin)
            best = power(bin) > power(best) ? bin : best;
        return best;
    }
    /// Of the line at this bin, in cycles a value.
    double frequency(int bin)
    {
        const double before = std::sqrt(power(bin - 1));
        const double after = std::sqrt(power(bin + 1));
        const double curve = 2 * std::sqrt(power(bin)) - before - after;
        return (bin + (curve > 0 ? std::clamp((after - before) / (2 * curve), -0.5, 0.5) : 0)) /
               size();
    }

private:
    ForwardFft d_fft;
};

} // namespace gr::pcpm
