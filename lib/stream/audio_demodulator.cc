// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/audio_demodulator.h"
#include "estimate/phase_smoothing.h"

#include <numeric>

namespace gr::pcpm {
namespace {

// In symbols:
constexpr int kWindow = 2048, kCell = 8;
constexpr int kSamples = kWindow * AudioDemodulator::kSps, kCells = kWindow / kCell,
              kBins = 4 * kCells;
constexpr int kFilterReach = 3, kPulseReach = 4, kNoiseReach = 3;
constexpr double kCutOff = 0.62; // symbol rates
constexpr double kMostClockError = 0.016;
/// Time constants: of the DC, the power, the clock, the baseline that coupling moves, and the
/// noise.
constexpr float kDcSymbols = 120, kPowerSymbols = 40, kClockSymbols = 90, kBaselineSymbols = 30,
                kNoiseSymbols = 40;
constexpr int kRounds = 4;
/// The clock line that random data give in one cell, over the square of the number of levels.
constexpr float kDataLine = 1.2f;
/// The mean squared error from the nearest level, with levels 2 apart. Noise alone gives over 0.3.
constexpr float kMostSignalError = 0.23f, kLeastError = 1e-3f;
/// Noise dips under that, above all if it is narrower than a signal. So a signal starts only where
/// the error's dip under this lower level has this area, in symbols.
constexpr float kMostNoiseDip = 0.17f, kLeastDip = 3;

float fading(float time_constant) { return 1 - 1 / time_constant; }

void add_scaled(const float* __restrict from, float factor, size_t count, float* __restrict to)
{
    for (size_t i = 0; i < count; ++i)
        to[i] += factor * from[i];
}

float real_product(const float* a, const float* b, size_t count)
{
    const auto pairs = [](const float* values) { return reinterpret_cast<const Sample*>(values); };
    return inner_product(pairs(a), pairs(b), count / 2).real() +
           (count % 2 ? a[count - 1] * b[count - 1] : 0);
}

/// By a cubic, which is enough at 4 samples a symbol.
float value_at(const std::vector<float>& samples, double position)
{
    const int below = std::clamp(int(position), 1, kSamples - 3);
    const auto t = float(position - below);
    const float* y = &samples[below];
    return (t + 1) * (t - 2) * ((t - 1) * y[0] - t * y[1]) / 2 +
           t * (t - 1) * ((t + 1) * y[2] - (t - 2) * y[-1]) / 6;
}

} // namespace

AudioDemodulator::AudioDemodulator(std::vector<uint8_t> labels, Pace pace)
    : BlindDemodulator(pace), d_labels(std::move(labels)), d_levels(int(d_labels.size())),
      d_line(kBins)
{
    for (int tap = -kFilterReach * kSps; tap <= kFilterReach * kSps; ++tap)
        d_taps.push_back(
            float(2 * kCutOff / kSps *
                  windowed_sinc(2 * kCutOff * tap / kSps, 2 * kCutOff * kFilterReach + 0.1)));
}

double AudioDemodulator::oldest_read() const
{
    return std::trunc(d_position) - (kWindow - d_block - d_ahead) * kSps;
}

/// Each value becomes the weighted mean of those around it.
void AudioDemodulator::smooth(std::vector<float>& values, float forgetting,
                              const std::vector<float>* weights)
{
    d_work.resize(values.size());
    for (size_t i = 0; i < values.size(); ++i)
        d_work[i] = Sample(values[i], 1) * (weights ? (*weights)[i] : 1.0f);
    smooth_two_sided(d_work.data(), values.size(), forgetting, d_spare);
    for (size_t i = 0; i < values.size(); ++i)
        values[i] = d_work[i].real() / (d_work[i].imag() + 1e-30f);
}

/// Removes the DC and evens the level. Between bursts the noise is louder than they are, so
/// quiet samples count for more.
void AudioDemodulator::condition(const Sample* samples)
{
    float peak = 1e-30f;
    for (int i = 0; i < kSamples; ++i)
        peak = std::max(peak, std::abs(samples[i].real()));
    d_audio.resize(kSamples);
    d_filtered.assign(kSamples, 0.0f);
    for (int i = 0; i < kSamples; ++i)
        d_audio[i] = samples[i].real() / peak;
    for (size_t tap = 0; tap < d_taps.size(); ++tap)
        add_scaled(&d_audio[tap], d_taps[tap], kSamples + 1 - d_taps.size(),
                   &d_filtered[d_taps.size() / 2]);

    d_weights.assign(kSamples, 1.0f);
    for (int round = 0; round < 2; ++round) {
        d_means = d_filtered;
        smooth(d_means, fading(kDcSymbols * kSps), &d_weights);
        d_power.resize(kSamples);
        for (int i = 0; i < kSamples; ++i)
            d_power[i] = std::pow(d_filtered[i] - d_means[i], 2.0f);
        d_errors = d_power;
        smooth(d_errors, fading(kCell * kSps));
        const float quiet =
            1e-2f * std::accumulate(d_power.begin(), d_power.end(), 1e-9f) / kSamples;
        for (int i = 0; i < kSamples; ++i)
            d_weights[i] = d_audio[i] == 0 ? 1e-6f : quiet / (d_errors[i] + quiet);
    }
    smooth(d_power, fading(kPowerSymbols * kSps), &d_weights);
    const float mean_square = float(d_levels * d_levels - 1) / 3;
    for (int i = 0; i < kSamples; ++i) {
        const float scale = std::sqrt(mean_square / (d_power[i] + 1e-12f));
        d_audio[i] = (d_audio[i] - d_means[i]) * scale;
        d_filtered[i] = (d_filtered[i] - d_means[i]) * scale;
    }
}

/// The signal's square peaks in the middle of each symbol.
void AudioDemodulator::follow_clock()
{
    const Sample cycles[kSps] = {{1, 0}, {0, -1}, {-1, 0}, {0, 1}};
    d_cells.assign(kCells, Sample());
    const auto most = float(d_levels * d_levels); // a click must not count for many symbols
    for (int i = kSps; i + kSps < kSamples; ++i) {
        // Only what lies near half the symbol rate makes the line; long runs would bend it.
        const float changing =
            (2 * d_filtered[i] - d_filtered[i - kSps] - d_filtered[i + kSps]) / 4;
        d_cells[i / (kCell * kSps)] += std::min(changing * changing, most) * cycles[i % kSps];
    }
    // Alternating symbols have a far stronger line than data, and would outvote it from afar.
    d_spare = d_cells;
    for (int cell = 1; cell + 1 < kCells; ++cell) {
        const float line = std::abs(d_spare[cell - 1] + d_spare[cell] + d_spare[cell + 1]) / 3;
        d_cells[cell] *= kDataLine * most / std::max(line, kDataLine * most);
    }
    d_line.transform(d_cells.data(), kCells);
    const int reach = int(kMostClockError * kCell * kBins);
    const int best = d_line.strongest(-reach, reach);
    const double noise = std::accumulate(d_cells.begin(), d_cells.end(), 0.0,
                                         [](double sum, Sample x) { return sum + power_of(x); });
    // Bursts with different timings make lines too; smoothing follows a small error anyway.
    const bool clear = d_line.power(best) >
                       std::max<double>(10 * noise, 1.5 * d_line.power(d_line.strongest(-3, 3)));
    const double slip = clear ? d_line.frequency(best) : 0;
    for (int cell = 0; cell < kCells; ++cell)
        d_cells[cell] *= Sample(std::polar(1.0, -2 * kPi * slip * (cell + 0.5)));
    smooth_two_sided(d_cells.data(), kCells, fading(kClockSymbols / kCell), d_spare);

    d_middles.clear();
    double phase = 0, before = 0;
    for (int cell = 0; cell < kCells; ++cell) {
        phase += std::remainder(phase_cycles(d_cells[cell]) - phase, 1.0);
        const double count = (kCell + slip) * (cell + 0.5) + phase; // whole at each symbol's middle
        for (double symbol = std::ceil(before); cell > 0 && symbol < count; ++symbol)
            d_middles.push_back((cell - 0.5 + (symbol - before) / (count - before)) * kCell * kSps);
        before = count;
    }
}

void AudioDemodulator::sample_symbols()
{
    const size_t count = d_middles.size();
    for (int half = 0; half < 2; ++half) {
        d_halves[half].resize(count);
        for (size_t n = 0; n < count; ++n)
            d_halves[half][n] = value_at(d_filtered, d_middles[n] + half * kSps / 2.0);
    }
    d_values = d_halves[0];
}

/// Leaves each symbol's posterior mean, the error around it, and how much it should count.
void AudioDemodulator::decide()
{
    const size_t count = d_values.size();
    const auto top = float(d_levels - 1);
    d_errors.resize(count);
    for (size_t n = 0; n < count; ++n) {
        const float nearest =
            2 * float(int(std::min(top, std::max(-top, d_values[n])) / 2 + float(d_levels) / 2)) -
            top;
        d_errors[n] = std::min(std::pow(d_values[n] - nearest, 2.0f), 2.0f) + kLeastError;
    }
    smooth(d_errors, fading(kNoiseSymbols));
    d_means.resize(count);
    d_weights.resize(count);
    for (size_t n = 0; n < count; ++n) {
        // The two levels around a value outweigh all others by far.
        const float value = std::min(top, std::max(-top, d_values[n]));
        const float middle = std::min(2 * float(int((value + top) / 2)) + 1 - top, top - 1);
        const float x = std::min(3.0f, std::max(-3.0f, (value - middle) / (d_errors[n] + 0.025f)));
        d_means[n] = middle + x * (27 + x * x) / (27 + 9 * x * x); // tanh, within 0.025
        const float ratio = d_errors[n] / kMostSignalError, fourth = ratio * ratio * ratio * ratio;
        d_weights[n] = 1 / (1 + fourth * fourth);
    }
}

/// Of the regressors that each start at one of the \p columns, by the symbols' weights.
template <size_t N>
NormalEquations<N> AudioDemodulator::covariance_of(const std::array<const float*, N>& columns)
{
    const size_t count = d_values.size();
    NormalEquations<N> equations;
    for (size_t i = 0; i < N; ++i) {
        std::transform(columns[i], columns[i] + count, d_weights.begin(), grown(d_weighted, count),
                       std::multiplies<>());
        for (size_t j = 0; j <= i; ++j)
            equations.matrix[i][j] = real_product(d_weighted.data(), columns[j], count);
    }
    return equations;
}

void AudioDemodulator::subtract_pulses()
{
    constexpr size_t taps = 2 * kPulseReach + 1;
    const size_t count = d_values.size();
    d_padded_means.assign(count + taps, 0.0f);
    std::copy(d_means.begin(), d_means.end(), &d_padded_means[kPulseReach]);
    std::array<const float*, taps> columns;
    for (size_t tap = 0; tap < taps; ++tap)
        columns[tap] = &d_padded_means[taps - 1 - tap];
    NormalEquations<taps> fit = covariance_of(columns);
    for (size_t tap = 0; tap < taps; ++tap) // a preamble alone would not tell the taps apart
        fit.matrix[tap][tap] += tap == kPulseReach ? 1e-3 : 2;

    for (int half = 0; half < 2; ++half) {
        std::vector<float>& heard = d_halves[half];
        std::transform(heard.begin(), heard.end(), d_weights.begin(), d_weighted.begin(),
                       std::multiplies<>());
        for (size_t tap = 0; tap < taps; ++tap)
            fit.right[tap] = real_product(d_weighted.data(), columns[tap], count);
        const auto pulse = fit.solve(fit.right);
        d_pulse[half].assign(pulse.begin(), pulse.end());
        d_llr = heard;
        for (size_t tap = 0; tap < taps; ++tap)
            add_scaled(columns[tap], -d_pulse[half][tap], count, d_llr.data());
        d_residuals[half].assign(count + 2 * kNoiseReach, 0.0f);
        float* residuals = &d_residuals[half][kNoiseReach];
        std::copy(d_llr.begin(), d_llr.end(), residuals);
        smooth(d_llr, fading(kBaselineSymbols), &d_weights);
        add_scaled(d_llr.data(), -1, count, residuals);
        add_scaled(d_llr.data(), -1, count, heard.data());
    }
}

/// With the other symbols taken away, the best filter is the pulse over the noise's covariance.
void AudioDemodulator::equalise()
{
    constexpr size_t taps = 4 * kNoiseReach + 2;
    std::array<const float*, taps> columns;
    for (size_t tap = 0; tap < taps; ++tap)
        columns[tap] = &d_residuals[tap % 2][tap / 2];
    NormalEquations<taps> noise = covariance_of(columns);
    NormalEquations<taps>::Vector pulse;
    const double loading = 0.1 * noise.matrix[0][0] + 1e-6;
    for (size_t tap = 0; tap < taps; ++tap) {
        pulse[tap] = d_pulse[tap % 2][kPulseReach - kNoiseReach + tap / 2];
        noise.matrix[tap][tap] += loading;
    }
    const auto filter = noise.solve(pulse);
    const double gain = std::inner_product(filter.begin(), filter.end(), pulse.begin(), 1e-30);
    d_values = d_means;
    for (size_t tap = 0; tap < taps; ++tap)
        add_scaled(columns[tap], float(filter[tap] / gain), d_values.size(), d_values.data());
}

bool AudioDemodulator::starts_signal(size_t symbol) const
{
    float dip = 0;
    for (size_t n = symbol;
         n < d_errors.size() && d_errors[n] < kMostSignalError && dip < kLeastDip; ++n)
        dip += std::max(kMostNoiseDip - d_errors[n], 0.0f);
    return dip >= kLeastDip;
}

void AudioDemodulator::report(int64_t start)
{
    const size_t m = __builtin_ctz(d_levels);
    size_t first = std::lower_bound(d_middles.begin(), d_middles.end(),
                                    d_position - double(start) - kSps / 2.0) -
                   d_middles.begin();
    constexpr size_t piece = 32; // symbols; the clock is not steady within a block
    for (const size_t end = first + d_block; first < end; first += piece) {
        const float error = d_errors[first + piece / 2];
        const bool fresh = d_state == State::searching;
        const bool signal =
            fresh ? starts_signal(first + piece / 2) : error < 1.2f * kMostSignalError;
        const auto closeness = [&](size_t n, int level) {
            return -std::pow(d_values[first + n] - float(2 * level + 1 - d_levels), 2.0f);
        };
        const auto weighted = [&](size_t n, float lead) {
            return lead * d_weights[first + n] / (2 * d_errors[first + n]);
        };
        llrs_of_levels(d_labels, piece, closeness, weighted, grown(d_llr, piece * m));
        const double period = (d_middles[first + piece] - d_middles[first]) / piece;
        const double snr = (d_levels * d_levels - 1) / (6.0 * error);
        (*d_handler)({d_llr.data(), m, piece, double(start) + d_middles[first] - period / 2, period,
                      signal, signal && fresh, 0, 0, 10 * std::log10(snr)});
        d_state = signal ? State::tracking : State::searching;
    }
    d_position = double(start) + d_middles[first];
}

bool AudioDemodulator::track()
{
    const int64_t start = oldest_sample();
    if (!has_input(d_position, double(start + kSamples)))
        return false;
    const Sample* samples = d_input.read(start, kSamples, d_padding);
    const Sample* block = samples + (kWindow - d_block - d_ahead) * kSps;
    if (std::all_of(block, block + d_block * kSps, [](Sample x) { return x.real() == 0; })) {
        d_position += d_block * kSps;
        d_state = State::searching;
        return true;
    }
    condition(samples);
    follow_clock();
    sample_symbols();
    decide();
    for (int round = 0; round < kRounds; ++round) {
        subtract_pulses();
        equalise();
        decide();
    }
    report(start);
    return true;
}

} // namespace gr::pcpm
