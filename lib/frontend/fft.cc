// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/fft.h"

#include <fftw3.h>
#include <gnuradio/fft/fft.h>

namespace gr::pcpm {
namespace {

/// FFTW's planner is not reentrant, and GNU Radio's blocks use it too.
using Planning = std::lock_guard<std::mutex>;

void destroy_plan(fftwf_plan plan)
{
    const Planning lock(fft::planner::mutex());
    fftwf_destroy_plan(plan);
}

} // namespace

template <bool Forward>
Fft<Forward>::Fft(int size) : d_in(size), d_out(size), d_plan(nullptr, destroy_plan)
{
    const Planning lock(fft::planner::mutex());
    d_plan.reset(fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(d_in.data()),
                                   reinterpret_cast<fftwf_complex*>(d_out.data()),
                                   Forward ? FFTW_FORWARD : FFTW_BACKWARD, FFTW_ESTIMATE));
}

template <bool Forward>
void Fft<Forward>::execute()
{
    fftwf_execute(d_plan.get());
}

template class Fft<true>;
template class Fft<false>;

int fast_fft_size(int least)
{
    int size = 8;
    while (size < least)
        size *= 2;
    return size * 3 / 4 >= least ? size * 3 / 4 : size;
}

Welch::Welch(int size) : d_fft(size), d_window(size), d_density(size)
{
    for (int i = 0; i < size; ++i) // the mean square of a Hann window is 3/8
        d_window[i] =
            float(std::pow(std::sin(kPi * (i + 0.5) / size), 2) / std::sqrt(0.375 * size));
}

double Welch::measure(const Sample* samples, size_t count, int most_segments)
{
    const size_t n = size();
    const size_t slack = count > n ? count - n : 0;
    const size_t segments = std::min<size_t>(1 + (slack + n / 4) / (n / 2), most_segments);
    std::fill(d_density.begin(), d_density.end(), 0.0f);
    for (size_t segment = 0; segment < segments; ++segment) {
        const Sample* from =
            samples + (segments > 1 ? slack * segment / (segments - 1) : slack / 2);
        Sample* in = d_fft.get_inbuf();
        for (size_t i = 0; i < std::min(n, count); ++i)
            in[i] = from[i] * d_window[i];
        std::fill(in + std::min(n, count), in + n, Sample());
        d_fft.execute();
        const Sample* out = d_fft.get_outbuf();
        const float share = 1.0f / float(segments);
        for (size_t k = 0; k < n; ++k)
            d_density[k] += share * power_of(out[k]);
    }
    return std::min(double(segments), 1 + 1.9 * double(slack) / double(n));
}

SpectralFilter::SpectralFilter(int size, int reach)
    : d_reach(reach), d_forward(size), d_inverse(size)
{
}

void SpectralFilter::apply(const Response& response, const SampleView& in, int64_t first,
                           size_t count, Sample* out)
{
    const size_t n = size();
    const size_t stride = n - 2 * size_t(d_reach);
    const float scale = 1.0f / float(n);
    for (size_t done = 0; done < count; done += stride) {
        const size_t wanted = std::min(stride, count - done);
        Sample* block = d_forward.get_inbuf();
        const auto needed = int64_t(wanted) + 2 * d_reach;
        const Sample* from = in.read(first + int64_t(done) - d_reach, needed, d_spare);
        std::fill(std::copy_n(from, needed, block), block + n, Sample());
        d_forward.execute();
        multiply(d_forward.get_outbuf(), response.data(), scale, n, d_inverse.get_inbuf());
        d_inverse.execute();
        std::copy_n(d_inverse.get_outbuf() + d_reach, wanted, out + done);
    }
}

} // namespace gr::pcpm
