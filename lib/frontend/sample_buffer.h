// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"
#include "common/vectors.h"
#include "cpm/noise_estimate.h"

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
    /// NaN and huge samples become 0. Returns the copy.
    Sample* append(const Sample* samples, size_t count, bool conjugate = false)
    {
        Sample* out = grown(d_samples, d_size + count) + d_size;
        copy_usable(samples, count, kLargestSample, out);
        for (size_t i = 0; conjugate && i < count; ++i)
            out[i] = std::conj(out[i]);
        d_size += int64_t(count);
        return out;
    }

    void release_before(int64_t position)
    {
        // Moving the rest only once it is the smaller part keeps the cost per sample constant.
        const int64_t unused = std::min(position - d_begin, d_size);
        if (2 * unused > d_size) {
            std::copy(d_samples.data() + unused, d_samples.data() + d_size, d_samples.data());
            d_begin += unused;
            d_size -= unused;
        }
    }

    /// Sets the samples from \p first up to \p end to one \p value, as far as they are here.
    void blank(int64_t first, int64_t end, Sample value = {})
    {
        const SampleView part = view().within(first, end);
        std::fill_n(d_samples.data() + (part.begin - d_begin), part.end - part.begin, value);
    }

    void clear() { d_begin = d_size = 0; }

    SampleView view() const { return {d_samples.data(), d_begin, d_begin + d_size}; }

private:
    std::vector<Sample> d_samples;
    int64_t d_begin = 0, d_size = 0;
};

} // namespace gr::pcpm
