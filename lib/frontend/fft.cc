// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/fft.h"

#include <csignal>
#include <mutex>

namespace gr::pcpm {
namespace {

/// Holds signals back from this thread while GNU Radio plans an FFT. It waits for a lock that all
/// processes share, and fails for good if a signal interrupts that.
class Planning
{
public:
    Planning();
    ~Planning();
    Planning(const Planning&) = delete;
    Planning& operator=(const Planning&) = delete;

private:
    sigset_t d_held_before{};
};

Planning::Planning()
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &d_held_before);
    // If gr-fft cannot create its lock file it throws with a mutex held, and the next plan would
    // wait for ever. So one plan is tried first, and its failure is remembered.
    static const std::string failure = []() -> std::string {
        try {
            const fft::fft_complex_fwd trial(2);
            return {};
        } catch (const std::exception& fault) {
            return fault.what();
        }
    }();
    if (!failure.empty()) {
        pthread_sigmask(SIG_SETMASK, &d_held_before, nullptr);
        throw std::runtime_error("GNU Radio's FFT needs a HOME that it can write to: " + failure);
    }
}

Planning::~Planning() { pthread_sigmask(SIG_SETMASK, &d_held_before, nullptr); }

template <bool Forward>
struct SparePlans {
    static constexpr size_t kMost = 32;
    static constexpr int kLargest = 1 << 16; // so that they hold some MB at most

    /// Never destroyed, since a receiver may outlive the static objects.
    static SparePlans& all()
    {
        static auto* const spare = new SparePlans;
        return *spare;
    }

    std::mutex mutex;
    std::array<std::unique_ptr<fft::fft<Sample, Forward>>, kMost> plans; // the latest first
};

} // namespace

template <bool Forward>
Fft<Forward>::Fft(int size)
{
    auto& plans = SparePlans<Forward>::all().plans;
    std::unique_lock lock(SparePlans<Forward>::all().mutex);
    const auto spare = std::find_if(plans.begin(), plans.end(), [size](const auto& plan) {
        return plan && plan->inbuf_length() == size;
    });
    if (spare != plans.end()) {
        d_plan = std::move(*spare);
        std::rotate(spare, spare + 1, plans.end());
    } else {
        lock.unlock();
        const Planning planning;
        d_plan = std::make_unique<fft::fft<Sample, Forward>>(size);
    }
    std::fill_n(get_inbuf(), size, Sample());
}

template <bool Forward>
Fft<Forward>::~Fft()
{
    auto& [mutex, plans] = SparePlans<Forward>::all();
    const std::lock_guard lock(mutex);
    if (inbuf_length() <= SparePlans<Forward>::kLargest) {
        std::rotate(plans.begin(), plans.end() - 1, plans.end());
        std::swap(plans[0], d_plan);
    }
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
        const Sample* spectrum = d_forward.get_outbuf();
        Sample* product = d_inverse.get_inbuf();
        for (size_t k = 0; k < n; ++k)
            product[k] = times(spectrum[k], response[k]) * scale;
        d_inverse.execute();
        std::copy_n(d_inverse.get_outbuf() + d_reach, wanted, out + done);
    }
}

} // namespace gr::pcpm
