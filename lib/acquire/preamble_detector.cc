// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/preamble_detector.h"
#include "common/check.h"
#include "common/vectors.h"
#include "frontend/signal_spectrum.h"

#include <volk/volk.h>

#include <cstring>
#include <numeric>

namespace gr::pcpm {
namespace {

/// Symbol rates to each side that one channel searches at most.
constexpr double kChannelOffset = 0.125;
/// Frequencies tried for each cycle over the pattern; the worst between two loses 1.6 dB.
constexpr double kGridDensity = 1.5;
/// A pattern with a gap has its energy at its ends, and would lose 2.2 dB. With this it loses 1.
constexpr double kGapGridDensity = 2.25;
/// The outer share of a channel over which its filter falls.
constexpr double kRollOff = 0.3;
/// A bin this far above the geometric mean of the signal's band is a tone's. One of noise is so
/// once in a million.
constexpr float kToneRatio = 25;

size_t known_samples(const std::vector<Sample>& pattern)
{
    return pattern.size() - std::count(pattern.begin(), pattern.end(), Sample());
}

/// Cycles per sample.
double rms_bandwidth(const std::vector<Sample>& pattern)
{
    double sum = 0;
    for (size_t i = 1; i < pattern.size(); ++i)
        if (const Sample step = pattern[i] * std::conj(pattern[i - 1]); step != Sample())
            sum += std::pow(std::arg(step) / (2 * kPi), 2);
    return std::sqrt(sum / double(known_samples(pattern)));
}

/// In decimated samples; empty at the pattern's end if it has none.
SampleSpan gap_in(const std::vector<Sample>& pattern, int decimation)
{
    const auto first = std::find(pattern.begin(), pattern.end(), Sample()) - pattern.begin();
    const auto end = first + int64_t(pattern.size() - known_samples(pattern));
    return {ceil_div<int64_t>(first, decimation), ceil_div<int64_t>(end, decimation)};
}

/// Six times the rms bandwidth holds the spectrum and costs under 1 dB between two lags.
int decimation_for(const std::vector<Sample>& pattern, int sps, double max_offset)
{
    require(max_offset >= 0 && max_offset <= sps / 2.0, "max_offset is ", max_offset,
            "; it must be from 0 to ", sps / 2.0, " symbol rates, the edge of the sampled band");
    const double band = 6 * rms_bandwidth(pattern) + 2 * std::min(max_offset, kChannelOffset) / sps;
    return std::clamp(int(1 / std::max(band, 1e-3)), 1, sps);
}

/// An FFT of at most 3.5 patterns: even the shortest burst then fills the block that finds it.
/// A power of two is the quickest.
int fft_size_for(int span, bool has_gap)
{
    if (has_gap) // it spans the whole head, and the shortest bursts are hardly twice as long
        return fast_fft_size(int(1.55 * span));
    const int size = std::max(fast_fft_size(int(2.35 * span)), 64);
    return size % 3 == 0 && size / 3 * 4 <= 3.5 * span ? size / 3 * 4 : size;
}

/// Within 0.09, from a float's bits.
float rough_log2(float x)
{
    int32_t bits;
    std::memcpy(&bits, &x, sizeof bits);
    return float(bits) * 0x1p-23f - 126.96f;
}

} // namespace

PreambleDetector::PreambleDetector(const Cpm& cpm, const std::vector<Sample>& pattern,
                                   double max_offset, const Threshold& threshold)
    : d_has_lines(has_lines(cpm)), d_sps(cpm.sps()), d_length(int(pattern.size())),
      d_decimation(decimation_for(pattern, d_sps, max_offset)),
      d_span(ceil_div(d_length, d_decimation)), d_gap(gap_in(pattern, d_decimation)),
      d_band(fft_size_for(d_span, known_span() < d_span)), d_lags(d_band - d_span + 1 - 2 * kGuard),
      d_core(std::clamp(int(1.5 * rms_bandwidth(pattern) * d_decimation * d_band), 4, d_band / 3)),
      d_spacing(d_sps / ((known_span() < d_span ? kGapGridDensity : kGridDensity) * d_length)),
      d_forward(d_band * d_decimation), d_inverse(d_band), d_filter(d_band), d_spectrum(d_band),
      d_bin_powers(d_band), d_per_energy(d_lags), d_match(d_lags), d_frequency(d_lags)
{
    for (int k = 0; k < d_band; ++k) {
        const double from_edge = (1 - 2 * std::abs(bin_frequency(k, d_band))) / kRollOff;
        d_filter[k] = float(std::pow(std::sin(kPi / 2 * std::min(from_edge, 1.0)), 2));
    }
    const int size = d_forward.inbuf_length();
    const int channels_aside = int(std::ceil((max_offset / kChannelOffset - 1) / 2));
    const double reach = max_offset / (2 * channels_aside + 1);
    for (int channel = -channels_aside; channel <= channels_aside; ++channel)
        d_centres.push_back(int(std::lround(2 * channel * reach / d_sps * size)));
    d_gated_core = std::hypot(d_core, 1.5 * reach / d_sps * size) / size;
    if (!threshold.under_noise)
        d_gate.emplace(size, d_centres, int(d_gated_core * size), double(d_length) / size);
    const int side = int(std::ceil(reach / d_spacing - 0.5));
    for (int step = -side; step <= side; ++step)
        add_template(pattern, step * d_spacing);

    // Noise of n dimensions exceeds x with probability (1 - x)^n; the threshold is for all
    // channels.
    const double dimensions = known_span() * (1 - kRollOff / 2);
    const double nats = threshold.noise_nats + std::log(d_centres.size());
    d_threshold = std::max(threshold.least_match, float(1 - std::exp(-nats / dimensions)));
}

void PreambleDetector::add_template(const std::vector<Sample>& pattern, double frequency)
{
    Sample* shifted = d_forward.get_inbuf();
    std::fill_n(shifted, d_forward.inbuf_length(), Sample());
    for (int i = 0; i < d_length; ++i)
        shifted[i] = pattern[i] * std::polar(1.0f, float(2 * kPi * frequency * i / d_sps));
    // Without a mean, the template is blind to DC.
    const Sample mean =
        std::accumulate(shifted, shifted + d_length, Sample()) / float(known_samples(pattern));
    std::transform(shifted, shifted + d_length, shifted,
                   [mean](Sample x) { return x == Sample() ? x : x - mean; });
    d_forward.execute();
    select_channel(0);
    const float energy = std::accumulate(d_spectrum.begin(), d_spectrum.end(), 1e-20f,
                                         [](float sum, Sample x) { return sum + power_of(x); });
    for (Sample& bin : d_templates.emplace_back(d_spectrum))
        bin *= std::sqrt(float(d_band) / energy);
}

void PreambleDetector::restart(int64_t sample)
{
    if (d_gate)
        d_gate->restart();
    d_block = sample;
    d_cursor = 0;
    d_correlated = false;
    d_best.reset();
}

void PreambleDetector::select_channel(int centre_bin)
{
    const int size = d_forward.inbuf_length();
    const Sample* all = d_forward.get_outbuf();
    const float scale = 1.0f / float(size);
    for (int k = 0, bin = wrap(centre_bin - d_band / 2, size); k < d_band; ++k, ++bin) {
        const int to = k < d_band / 2 ? k + d_band / 2 : k - d_band / 2;
        d_spectrum[to] = all[bin < size ? bin : bin - size] * (d_filter[to] * scale);
    }
}

void PreambleDetector::remove_tones()
{
    for (int k = 0; k < d_band; ++k)
        d_bin_powers[k] = power_of(d_spectrum[k]);
    float octaves = 0;
    for (int k = 0; k < d_core; ++k)
        octaves += rough_log2(d_bin_powers[k]) + rough_log2(d_bin_powers[d_band - 1 - k]);
    const float typical = std::exp2(octaves / float(2 * d_core));
    const auto is_tone = [limit = kToneRatio * typical](float power) { return power > limit; };
    if (std::none_of(d_bin_powers.begin(), d_bin_powers.end(), is_tone))
        return;
    // A block's ends spread a tone over many bins, so its skirts go too.
    const float limit = kToneRatio / 6 * typical;
    for (int k = 0; k < d_band; ++k)
        d_spectrum[k] *= d_bin_powers[k] > limit ? limit / d_bin_powers[k] : 1.0f;
}

/// Under the pattern at each lag, without the mean.
void PreambleDetector::measure_energy()
{
    std::copy(d_spectrum.begin(), d_spectrum.end(), d_inverse.get_inbuf());
    d_inverse.execute();
    const Sample* x = d_inverse.get_outbuf() + kGuard;
    // Far below the block's power there is only the FFT's rounding.
    const double rounding =
        1e-9 * std::accumulate(x, x + d_lags + d_span - 1, 1e-28,
                               [](double sum, Sample v) { return sum + power_of(v); });
    std::complex<double> sum;
    double energy = 0;
    const auto add = [&](int64_t i, double sign) {
        sum += sign * std::complex<double>(x[i]);
        energy += sign * power_of(std::complex<double>(x[i]));
    };
    for (int i = 0; i < d_span; ++i)
        add(i, i < d_gap.first || i >= d_gap.end);
    const double share = 1.0 / known_span();
    for (int lag = 0; lag < d_lags; ++lag) {
        d_per_energy[lag] = float(std::max(energy - power_of(sum) * share, 0.0) + rounding);
        add(lag, -1);
        add(lag + d_span, 1);
        if (d_gap.first < d_gap.end) {
            add(lag + d_gap.first, 1);
            add(lag + d_gap.end, -1);
        }
    }
    for (float& value : d_per_energy)
        value = 1 / value;
}

void PreambleDetector::correlate_channel(double centre)
{
    const int side = int(d_templates.size()) / 2;
    for (int step = -side; step <= side; ++step) {
        const Sample* wanted = d_templates[step + side].data();
        Sample* product = d_inverse.get_inbuf();
        volk_32fc_x2_multiply_conjugate_32fc(product, d_spectrum.data(), wanted, d_band);
        d_inverse.execute();
        const Sample* correlation = d_inverse.get_outbuf() + kGuard;
        const auto frequency = float(centre + step * d_spacing);
        keep_best(correlation, d_per_energy.data(), d_lags, frequency, d_match.data(),
                  d_frequency.data());
    }
}

/// False if there is only noise.
bool PreambleDetector::correlate(const SampleView& samples)
{
    const int size = d_forward.inbuf_length();
    std::copy_n(samples.read(d_block - history(), size, d_spare), size, d_forward.get_inbuf());
    d_forward.execute();
    std::fill(d_match.begin(), d_match.end(), 0.0f);
    bool searched = false;
    for (size_t channel = 0; channel < d_centres.size(); ++channel) {
        if (d_gate && d_gate->only_noise(d_forward.get_outbuf(), channel))
            continue;
        searched = true;
        select_channel(d_centres[channel]);
        if (!d_has_lines)
            remove_tones();
        measure_energy();
        correlate_channel(double(d_centres[channel]) * d_sps / size);
    }
    return searched;
}

std::optional<QuietSpans> PreambleDetector::quiet_spans() const
{
    if (d_centres.size() > 1)
        return std::nullopt;
    return QuietSpans(d_sps, d_gated_core);
}

QuietSpans::Quiet PreambleDetector::skip_if_quiet(QuietSpans& spans, const SampleView& samples)
{
    if (d_correlated || d_best || block_end() > samples.end)
        return QuietSpans::Quiet::no;
    const int64_t end = d_block + int64_t(d_lags) * d_decimation;
    const QuietSpans::Quiet quiet = spans.between(samples, d_block, end);
    d_block = quiet == QuietSpans::Quiet::yes ? end : d_block;
    return quiet;
}

std::optional<Detection> PreambleDetector::next(const SampleView& samples, bool final,
                                                int64_t until)
{
    for (;; d_block += int64_t(d_lags) * d_decimation, d_cursor = 0, d_correlated = false) {
        if (!d_correlated) {
            if (final && d_block + d_length > samples.end)
                return std::exchange(d_best, std::nullopt);
            if (block_end() > (final ? until : std::min(until, samples.end)))
                return std::nullopt;
            if (!correlate(samples) && !d_best)
                continue;
            d_correlated = true;
        }
        for (; d_cursor < d_lags; ++d_cursor) {
            const int64_t sample = d_block + int64_t(d_cursor) * d_decimation;
            if (d_best && sample > d_best->sample + d_length / 2)
                return std::exchange(d_best, std::nullopt);
            // The step at a stream's end looks a little like any pattern that it cuts off.
            if (d_match[d_cursor] > (d_best ? d_best->match : d_threshold) &&
                sample + d_length <= samples.end)
                d_best = {sample, d_frequency[d_cursor], d_match[d_cursor]};
        }
    }
}

} // namespace gr::pcpm
