// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/afsk_meter.h"
#include "common/check.h"

namespace gr::pcpm {
namespace {

/// Of the bands that are tried, in symbol rates. Each reaches kBeyondTone further than its tones.
constexpr double kHalfWidths[] = {0.65, 0.9, 1.4, 2.4, 4.0, 5.5, 8.0, 11.0}, kBeyondTone = 0.45;
constexpr double kTrialSkirt = 0.2;
/// A radio's audio, and the middle of Bell 202's tones, which holds until others are found; in Hz.
constexpr double kLowest = 200, kHighest = 3600, kUsualCentre = 1700;
/// Over n independent values, noise has a kurtosis of 2 +- 2 / sqrt(n). A signal is so many
/// deviations under that.
constexpr double kLeastDeviations = 4;

int trial_size(double half_width)
{
    return fast_fft_size(int(2 * (half_width + kTrialSkirt) * AfskMeter::kSymbols));
}

double highest_tone(double sample_rate, double baud, double centre)
{
    require_range("the samples per symbol", sample_rate / baud, 2, 10'000);
    require_range("AFSK's baud", baud, 20, 1e6);
    require_range("the middle of the tones", centre, 0, std::min(sample_rate / 2, 400 * baud));
    return std::min(std::max({kHighest / baud, 2.2, 1.1 * centre / baud + 2}),
                    sample_rate / baud / 2);
}

std::vector<AfskBand> bands_for(double top, double baud, double centre)
{
    constexpr int symbols = AfskMeter::kSymbols;
    // A shift by an even number of bins keeps the phase from one frame to the next.
    const auto even = [](double frequency) {
        return 2 * std::round(frequency * symbols / 2) / symbols;
    };
    const double known = centre / baud;
    std::vector<AfskBand> bands{
        {even(known > 0 ? std::max(known, 0.5)
                        : std::min(std::max(kUsualCentre / baud, 0.75), top)),
         kHalfWidths[1]}};
    for (const double half_width : kHalfWidths) {
        const double tone = half_width - kBeyondTone,
                     step = std::min(half_width / 3, AfskMeter::kReach);
        const double first = std::max(kLowest / baud + tone, 0.55);
        for (int i = 0; first + i * step < top - tone; ++i)
            if (known == 0 || std::abs(first + i * step - known) < 1 + 0.05 * known)
                bands.push_back({even(first + i * step), half_width});
    }
    return bands;
}

} // namespace

float AfskBand::gain(double frequency, double tilt, double skirt) const
{
    const double low = std::max(centre - half_width, centre / 3);
    const double inside = (half_width + skirt - std::abs(frequency - centre)) / skirt;
    const double edge = std::clamp(std::min(inside, frequency / std::min(low, 0.25)), 0.0, 1.0);
    return float(std::pow(std::clamp(frequency, low, centre + half_width) / centre, tilt) *
                 std::pow(std::sin(kPi / 2 * edge), 2));
}

void AfskMeter::Scores::add(const Scores& other, float share)
{
    values.resize(other.values.size());
    for (size_t band = 0; band < values.size(); ++band)
        for (int tilt = 0; tilt < kTilts; ++tilt)
            values[band][tilt] += share * other.values[band][tilt];
    weight += share * other.weight;
}

double AfskMeter::least_score(const AfskBand& band)
{
    return kLeastDeviations * 2 / std::sqrt(2 * band.half_width * kSymbols);
}

AfskMeter::AfskMeter(double sample_rate, double baud, double centre)
    : d_bands(bands_for(highest_tone(sample_rate, baud, centre), baud, centre)),
      d_sps(fast_fft_size(
          int(std::ceil((highest_tone(sample_rate, baud, centre) + AfskBand::kSkirt) / 0.39)))),
      d_forward(d_sps * kSymbols)
{
    for (const AfskBand& band : d_bands) {
        const int size = trial_size(band.half_width);
        d_trials.try_emplace(size, size);
        // Tones that are close have the same level with any tilt.
        const int reach = band.centre < 8 * band.half_width ? kTilts / 2 : 0;
        std::vector<float>& filters = d_filters.emplace_back();
        for (int tilt = kTilts / 2 - reach; tilt <= kTilts / 2 + reach; ++tilt)
            for (int bin = -size / 2; bin < size / 2; ++bin)
                filters.push_back(
                    band.gain(band.centre + double(bin) / kSymbols, tilt_of(tilt), kTrialSkirt));
    }
}

AfskMeter::Scores AfskMeter::measure(const Sample* audio)
{
    const int length = d_forward.inbuf_length();
    for (int n = 0; n < length; ++n)
        d_forward.get_inbuf()[n] = audio[n].real() / float(length);
    d_forward.execute();
    const Sample* spectrum = d_forward.get_outbuf();
    Scores scores{std::vector<std::array<float, kTilts>>(d_bands.size())};
    for (size_t index = 0; index < d_bands.size(); ++index) {
        const AfskBand& band = d_bands[index];
        const int size = trial_size(band.half_width),
                  first = int(band.centre * kSymbols) - size / 2;
        InverseFft& trial = d_trials.at(size);
        auto& own = scores.values[index];
        const int tilts = int(d_filters[index].size()) / size;
        for (int tilt = 0; tilt < tilts; ++tilt) {
            Sample* in = trial.get_inbuf();
            const float* filter = &d_filters[index][tilt * size];
            std::fill_n(in, size, Sample());
            for (int n = std::max(-first, 0); n < std::min(size, length / 2 - first); ++n)
                in[n] = spectrum[first + n] * filter[n];
            trial.execute();
            Sample* out = trial.get_outbuf();
            const float scale = 1 / (energy_of(out, size) + 1e-30f);
            for (int n = 0; n < size; ++n)
                out[n] = power_of(out[n]) * scale;
            const float kurtosis = float(size) * energy_of(out, size);
            own[tilt] = kurtosis > 0.5f ? std::max(2 - kurtosis, 0.0f) : 0; // else it is silence
        }
        std::fill(own.begin() + tilts, own.end(), own[0]);
        const float best = *std::max_element(own.begin(), own.end());
        if (best > least_score(band))
            scores.weight = 1;
    }
    Scores weighted;
    weighted.add(scores, scores.weight);
    return weighted;
}

} // namespace gr::pcpm
