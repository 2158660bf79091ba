// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/synchroniser.h"
#include "common/vectors.h"
#include "correct/interpolator.h"
#include "estimate/phase_fit.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr double kLongestDelay = 1e9; // samples; only a track that has run wild gets there
/// Above this Es/N0 the errors of the linearisation outweigh the noise.
constexpr double kMostSnr = 1e3;
/// A known waveform with less than this share of its amplitude has been erased, and says nothing.
constexpr double kErased = 0.25;

/// Over the noise's. A track that has lost the carrier may measure none at all, and dividing by
/// that would make the samples overflow.
constexpr double kLeastAmplitude = 1e-3;

/// Also for NaN.
double limited(double value, double most) { return std::fmax(-most, std::fmin(most, value)); }

} // namespace

double plausible(double noise_var, int sps)
{
    return std::fmax(std::fmin(noise_var, sps * 1e2), sps * 1e-6);
}

Synchroniser::Synchroniser(int sps, const SyncModel& model, int node)
    : d_sps(sps), d_node(node), d_track(model)
{
}

double Synchroniser::position(double symbol) const
{
    return double(d_origin) + (symbol + d_track.at(symbol)[SyncSmoother::kDelay]) * d_sps;
}

void Synchroniser::align(const SampleView& input, int first, int symbols, Sample* out, double gain)
{
    // Within a piece the delay is constant and the phase a straight line.
    const int piece = std::min(Interpolation::kMostSamples, d_node * d_sps);
    const int total = symbols * d_sps;
    SyncSmoother::State begin = d_track.at(first);
    for (int done = 0; done < total; done += piece) {
        const int count = std::min(piece, total - done);
        const SyncSmoother::State end = d_track.at(first + double(done + count) / d_sps);
        const double delay = limited(
            (begin[SyncSmoother::kDelay] + end[SyncSmoother::kDelay]) / 2 * d_sps, kLongestDelay);
        const double whole = std::floor(delay);
        const int64_t at =
            d_origin + int64_t(first) * d_sps + done + int64_t(whole) - Interpolation::kLead;
        const double cycles = -begin[SyncSmoother::kPhase] / (2 * kPi);
        const double step =
            (begin[SyncSmoother::kPhase] - end[SyncSmoother::kPhase]) / (2 * kPi * count);
        interpolate(input.read(at, Interpolation::kInputSamples, d_spare),
                    {delay - whole, d_dc, float(gain / d_amplitude), cycles, step}, count,
                    out + done);
        begin = end;
    }
}

// An aligned sample is s(t - delay) exp(j phase), or s (1 + j (phase - delay * w)) for small
// errors, where w is the instantaneous frequency. `plain` correlates with s and `turning` with w s
// = -j s'.
void Synchroniser::correlate(const Sample* aligned, const ReferenceSegment& expected, int node)
{
    d_sums.clear();
    const int nodes = ceil_div(expected.symbols, node), total = expected.symbols * d_sps;
    const Sample* s = expected.samples;
    Sample* turned = grown(d_turned, total);
    for (int k = 1; k < total - 1; ++k) {
        const Sample change = (s[k + 1] - s[k - 1]) * (0.5f * float(d_sps));
        turned[k] = {change.imag(), -change.real()};
    }
    for (int i = 0; i < nodes; ++i) {
        const int begin = std::max(1, int(int64_t(i) * total / nodes)),
                  end = std::min(total - 1, int(int64_t(i + 1) * total / nodes));
        const int count = std::max(end - begin, 0);
        const Sample plain = inner_product(aligned + begin, s + begin, count);
        const Sample turning = inner_product(aligned + begin, turned + begin, count);
        const float power = energy_of(s + begin, count) + 1e-9f;
        const float slope = inner_product(turned + begin, s + begin, count).real() / power;
        const float squares = energy_of(turned + begin, count);
        d_sums.push_back({expected.first + (begin + end - 1) / (2.0 * d_sps), power, slope,
                          std::max(squares - slope * slope * power, 1e-6f), plain,
                          turning - slope * plain});
    }
}

/// A share is the part of a known waveform's information that this measurement has.
Observation Synchroniser::linearised(const Sums& sums, double phase_error, double delay_error,
                                     double phase_share, double delay_share) const
{
    const SyncSmoother::State now = d_track.at(sums.time);
    const double precision = 2 / std::max(d_noise_var, d_sps / kMostSnr);
    return {sums.time,
            sums.slope,
            now[SyncSmoother::kPhase] - sums.slope * now[SyncSmoother::kDelay] + phase_error,
            precision * sums.count * phase_share,
            now[SyncSmoother::kDelay] + limited(delay_error, 1),
            precision * sums.spread * delay_share};
}

Observation Synchroniser::measured(const Sums& sums) const
{
    const double phase = std::arg(sums.plain);
    const double size = std::max(1.0, std::abs(sums.plain) / sums.count);
    const double delay = -(sums.turning * std::polar(1 / size, -phase)).imag() / sums.spread;
    const double share = std::abs(sums.plain) > kErased * sums.count ? 1 : 0;
    return linearised(sums, phase, delay, share, share);
}

double Synchroniser::follow(const SampleView& input, const ReferenceSegment& known)
{
    align(input, known.first, known.symbols, grown(d_aligned, size_t(known.symbols) * d_sps));
    correlate(d_aligned.data(), known, known.symbols);
    return d_track.extend(measured(d_sums[0]));
}

void Synchroniser::follow_timing(const SampleView& input, const ReferenceSegment& known,
                                 double frequency)
{
    const size_t count = size_t(known.symbols) * d_sps;
    align(input, known.first, known.symbols, grown(d_aligned, count));
    rotate(d_aligned.data(), 0, -frequency / d_sps, count, d_aligned.data());
    correlate(d_aligned.data(), known, known.symbols);
    Observation seen = measured(d_sums[0]);
    seen.phase_information = 0;
    // What the phase does within the stretch looks like a delay too.
    seen.delay_information = std::min(seen.delay_information, 1 / (0.03 * 0.03));
    d_track.extend(seen);
}

void Synchroniser::revisit(const SampleView& input, const ReferenceSegment& known)
{
    d_track.forget(known.first, known.first + known.symbols);
    align(input, known.first, known.symbols, grown(d_aligned, size_t(known.symbols) * d_sps));
    correlate(d_aligned.data(), known, std::min(d_node, ceil_div(known.symbols, 4)));
    for (const Sums& sums : d_sums)
        d_track.insert(measured(sums));
    d_track.smooth();
}

/// Into d_seen.
void Synchroniser::measure_soft(const Sample* aligned, const ReferenceSegment& mean)
{
    correlate(aligned, mean, d_node);
    // The sums are gradients of the log-likelihood, and a gradient's variance is its information.
    // Dividing by that makes a Newton step; uncertain symbols would make plain EM creep.
    double phase_seen = 0, phase_known = 1e-9, delay_seen = 0, delay_known = 1e-9;
    for (const Sums& sums : d_sums) {
        phase_seen += std::pow(sums.plain.imag(), 2);
        delay_seen += std::pow(sums.turning.imag(), 2);
        phase_known += sums.count * d_noise_var / 2;
        delay_known += sums.spread * d_noise_var / 2;
    }
    const double least = d_sums.size() < 8 ? 1 : 0.25;
    const double phase_share = std::clamp(phase_seen / phase_known, least, 1.0),
                 delay_share = std::clamp(delay_seen / delay_known, least, 1.0);
    // All are relative to the track as it was, so none may change it before the last is made.
    d_seen.clear();
    for (const Sums& sums : d_sums)
        d_seen.push_back(linearised(
            sums, limited(sums.plain.imag() / (sums.count * phase_share), 1),
            -sums.turning.imag() / (sums.spread * delay_share), phase_share, delay_share));
}

void Synchroniser::observe(const Sample* aligned, const ReferenceSegment& mean, Order order)
{
    measure_soft(aligned, mean);
    for (const Observation& seen : d_seen)
        if (order == Order::latest)
            d_track.extend(seen);
        else
            d_track.insert(seen);
}

void Synchroniser::observe_timing(const Sample* aligned, const ReferenceSegment& mean)
{
    measure_soft(aligned, mean);
    for (Observation& seen : d_seen) {
        seen.phase_information = 0;
        d_track.insert(seen);
    }
}

/// The mean of what \p known leaves of d_aligned, with the carrier put back.
std::complex<double> Synchroniser::dc_left(const ReferenceSegment& known, float gain)
{
    const size_t samples = size_t(known.symbols) * d_sps;
    Sample* rest = d_aligned.data();
    for (size_t i = 0; i < samples; ++i)
        rest[i] -= gain * known.samples[i];
    const double first = d_track.at(known.first)[SyncSmoother::kPhase] / (2 * kPi);
    const double last = d_track.at(known.first + known.symbols)[SyncSmoother::kPhase] / (2 * kPi);
    rotate(rest, first, (last - first) / double(samples), samples, rest);
    return mean_of(rest, samples);
}

double Synchroniser::calibrate(const SampleView& input, const ReferenceSegment& known)
{
    const size_t samples = size_t(known.symbols) * d_sps;
    Sample* aligned = grown(d_aligned, samples);
    align(input, known.first, known.symbols, aligned);
    // Sums over a symbol see the noise in the signal's band, whatever filters came before.
    Sample* matches = grown(d_turned, known.symbols);
    correlate_symbols(aligned, known.samples, known.symbols, d_sps, matches);
    double mean = 0, squares = 0;
    for (int n = 0; n < known.symbols; ++n) {
        mean += matches[n].real();
        squares += power_of(std::complex<double>(matches[n]) - 1.0);
    }
    const double count = known.symbols, gain = mean / count, error = squares / count;
    // A pilot that is not there (a gap, another burst) must not spoil the estimates.
    if (d_levels.symbols > 0 && !(error * d_sps < 4 * d_noise_var + 0.1 * d_sps))
        return error * d_sps;
    d_levels.symbols += count;
    d_levels.freedom += count - 1; // the stretch's own gain and phase were fitted to it
    d_levels.amplitude += d_amplitude * mean;
    d_levels.noise += d_amplitude * d_amplitude * d_sps * count * (error - (gain - 1) * (gain - 1));
    d_levels.dc +=
        std::complex<double>(d_dc) * count + d_amplitude * count * dc_left(known, float(gain));
    const double least = kLeastAmplitude * std::sqrt(d_levels.noise / d_levels.freedom);
    d_amplitude = std::fmax(d_levels.amplitude / d_levels.symbols, std::fmax(least, 1e-18));
    d_noise_var = plausible(d_levels.noise / d_levels.freedom / (d_amplitude * d_amplitude), d_sps);
    d_dc = Sample(d_levels.dc / d_levels.symbols);
    return error * d_sps;
}

void Synchroniser::acquire(const SampleView& input, const Detection& detection,
                           const ReferenceSegment& pattern)
{
    const int total = pattern.symbols * d_sps;
    const Sample* raw = input.read(detection.sample, total, d_spare);
    d_origin = detection.sample - int64_t(pattern.first) * d_sps;
    d_dc = std::accumulate(raw, raw + total, Sample()) / float(total);
    d_amplitude = 1;

    const double middle = pattern.first + pattern.symbols / 2.0;
    SyncSmoother::State guess{0, 2 * kPi * detection.frequency};
    d_track.reset(middle, guess);
    align(input, pattern.first, pattern.symbols, grown(d_aligned, total));
    correlate(d_aligned.data(), pattern, pattern.symbols);
    guess[SyncSmoother::kPhase] = std::arg(d_sums[0].plain);
    d_track.reset(middle, guess);
    d_amplitude = std::fmax(std::abs(d_sums[0].plain) / total, 1e-18);
    d_noise_var = d_sps;

    for (int round = 0; round < 3; ++round) {
        revisit(input, pattern);
        d_levels = {};
        calibrate(input, pattern);
    }
}

} // namespace gr::pcpm
