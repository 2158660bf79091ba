// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/tuner.h"
#include "common/check.h"
#include "common/vectors.h"

#include <array>

namespace gr::pcpm {
namespace {

constexpr double kReach = 10;            // samples of the lower rate
constexpr double kPhasesPerSample = 512; // of the lower rate; the timing jitter is then 60 dB down
constexpr int kMixerSpan = 1024;         // samples between exact values of the oscillator

Sample turned_back(double cycles)
{
    return Sample(std::polar(1.0, -2 * kPi * (cycles - std::floor(cycles))));
}

} // namespace

Tuner::Tuner(const Tuning& tuning) : d_tuning(tuning), d_cycles(kMixerSpan)
{
    require_range("the ratio of sample rates", tuning.ratio, 1e-4, 1e4);
    require_range("the offset in cycles a sample", tuning.centre, -0.5, 0.5);
    for (int i = 0; i < kMixerSpan; ++i)
        d_cycles[i] = turned_back(tuning.centre * i);
    if (tuning.ratio == 1)
        return;
    const double stretch = std::max(tuning.ratio, 1.0);
    d_reach = int(std::ceil(kReach * stretch));
    d_phases = int(std::ceil(kPhasesPerSample / stretch));
    for (int phase = 0; phase <= d_phases; ++phase)
        for (int tap = 1 - d_reach; tap <= d_reach; ++tap)
            d_taps.insert(
                d_taps.end(), 2,
                float(windowed_sinc((tap - double(phase) / d_phases) / stretch, kReach) / stretch));
}

void Tuner::mix(Sample* samples, int64_t first, size_t count) const
{
    for (size_t done = 0; d_tuning.centre != 0 && done < count;) {
        const int within = int((first + int64_t(done)) % kMixerSpan);
        const size_t span = std::min<size_t>(kMixerSpan - within, count - done);
        const Sample start = turned_back(d_tuning.centre * double(first + int64_t(done) - within));
        for (size_t i = 0; i < span; ++i)
            samples[done + i] = times(samples[done + i], times(start, d_cycles[within + i]));
        done += span;
    }
    for (size_t i = 0; d_tuning.mirrored && i < count; ++i)
        samples[i] = std::conj(samples[i]);
}

/// Makes the outputs before input time \p end whose taps lie before \p known_until.
void Tuner::resample(int64_t known_until, int64_t end, std::vector<Sample>& out)
{
    const SampleView input = d_buffer.view();
    std::array<WeightedSpan, 64> spans;
    size_t count = 0;
    const auto flush = [&] {
        out.resize(out.size() + count);
        weighted_sums(spans.data(), 2 * d_reach, count, out.data() + out.size() - count);
        count = 0;
    };
    for (;; ++d_made) {
        const double time = double(d_made) * d_tuning.ratio;
        const auto whole = int64_t(time);
        if (whole >= end || whole + d_reach >= known_until) {
            flush();
            return d_buffer.release_before(whole - d_reach);
        }
        const auto phase = int64_t((time - double(whole)) * d_phases + 0.5);
        const Sample* samples = input.read(whole + 1 - d_reach, 2 * d_reach, d_spare);
        spans[count++] = {samples, &d_taps[phase * 4 * d_reach]};
        if (count == spans.size() || samples == d_spare.data())
            flush();
    }
}

void Tuner::push(const Sample* samples, size_t count, std::vector<Sample>& out)
{
    constexpr size_t piece = 8192; // stays in the cache between the steps
    for (size_t done = 0; done < count; done += piece) {
        const size_t size = std::min(piece, count - done);
        const int64_t first = d_buffer.view().end;
        Sample* fresh = d_buffer.append(samples + done, size);
        mix(fresh, first, size);
        if (d_tuning.ratio == 1) {
            out.insert(out.end(), fresh, fresh + size);
            d_buffer.release_before(d_buffer.view().end);
        } else {
            resample(d_buffer.view().end, d_buffer.view().end, out);
        }
    }
}

void Tuner::finish(std::vector<Sample>& out)
{
    if (d_tuning.ratio != 1)
        resample(INT64_MAX, d_buffer.view().end, out);
    d_buffer.clear();
    d_made = 0;
}

} // namespace gr::pcpm
