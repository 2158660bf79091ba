// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"
#include "cpm/noise_estimate.h"

#include <cmath>

namespace gr::pcpm {

/// Samples addressed by their position in the stream. Outside [begin, end) they read as 0.
struct SampleView {
    const Sample* data = nullptr;
    int64_t begin = 0, end = 0;

    const Sample* read(int64_t first, int64_t count, std::vector<Sample>& spare) const
    {
        return padded(data, end - begin, first - begin, count, spare);
    }
    SampleView within(int64_t first, int64_t last) const
    {
        first = std::clamp(first, begin, end);
        return {data + (first - begin), first, std::clamp(last, first, end)};
    }
};

/// The part of a stream that a receiver still needs.
class SampleBuffer
{
public:
    /// NaN and huge samples become 0.
    void append(const Sample* samples, size_t count, bool conjugate = false)
    {
        d_samples.insert(d_samples.end(), samples, samples + count);
        auto* values = reinterpret_cast<float*>(d_samples.data() + d_samples.size() - count);
        for (size_t i = 0; i < 2 * count; ++i)
            values[i] = std::abs(values[i]) < kLargestSample ? values[i] : 0.0f;
        for (size_t i = 1; conjugate && i < 2 * count; i += 2)
            values[i] = -values[i];
    }

    void release_before(int64_t position)
    {
        // Moving the rest only once it is the smaller part keeps the cost per sample constant.
        const auto size = int64_t(d_samples.size()), unused = std::min(position - d_begin, size);
        if (2 * unused > size) {
            d_samples.erase(d_samples.begin(), d_samples.begin() + unused);
            d_begin += unused;
        }
    }

    void clear()
    {
        d_samples.clear();
        d_begin = 0;
    }

    SampleView view() const
    {
        return {d_samples.data(), d_begin, d_begin + int64_t(d_samples.size())};
    }

private:
    std::vector<Sample> d_samples;
    int64_t d_begin = 0;
};

} // namespace gr::pcpm
