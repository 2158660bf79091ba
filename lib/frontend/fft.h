// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/sample_buffer.h"

#include <memory>
#include <utility>

struct fftwf_plan_s;

namespace gr::pcpm {

/// An FFTW plan with its buffers. The plan is estimated, not timed: that takes microseconds, needs
/// no wisdom file, and rounds the same way in every run.
template <bool Forward>
class Fft
{
public:
    /// The input starts as zeros.
    explicit Fft(int size);

    int inbuf_length() const { return int(d_in.size()); }
    Sample* get_inbuf() { return d_in.data(); }
    Sample* get_outbuf() { return d_out.data(); }
    void execute();

private:
    AlignedVector<Sample> d_in, d_out;
    std::unique_ptr<fftwf_plan_s, void (*)(fftwf_plan_s*)> d_plan;
};
using ForwardFft = Fft<true>;
using InverseFft = Fft<false>;

/// Bin \p k of \p size as a frequency from -1/2 to 1/2.
inline double bin_frequency(int k, int size) { return double(2 * k < size ? k : k - size) / size; }

/// The least of 2^n and 3 * 2^n that is at least \p least.
int fast_fft_size(int least);

/// Averaged periodograms under a Hann window, scaled so that white noise gives its variance.
class Welch
{
public:
    explicit Welch(int size);
    int size() const { return int(d_window.size()); }

    /// At most \p most_segments, spread evenly. Returns how many independent ones they are worth.
    double measure(const Sample* samples, size_t count, int most_segments);
    std::vector<float>& density() { return d_density; }

private:
    ForwardFft d_fft;
    std::vector<float> d_window, d_density;
};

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

/// Filters a stretch by overlapping FFTs. A response must die out within `reach` samples.
class SpectralFilter
{
public:
    using Response = std::vector<Sample>;

    SpectralFilter(int size, int reach);
    int size() const { return d_forward.inbuf_length(); }
    int reach() const { return d_reach; }

    /// \p in has reach() more samples before its first and after its last; \p out is apart from it.
    void apply(const Response& response, const Sample* in, size_t count, Sample* out)
    {
        apply(response, {in - d_reach, -d_reach, int64_t(count) + d_reach}, 0, count, out);
    }
    void apply(const Response& response, const SampleView& in, int64_t first, size_t count,
               Sample* out);

private:
    int d_reach;
    std::vector<Sample> d_spare;
    ForwardFft d_forward;
    InverseFft d_inverse;
};

} // namespace gr::pcpm
