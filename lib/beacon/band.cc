// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/band.h"
#include "common/normal_equations.h"

namespace gr::pcpm {
namespace {

/// Over the window's upper quartile. The transform's rounding would spread such a sample over all
/// others; no radio has that range.
constexpr float kOutlierPower = 1e7f;
/// Over the cells so far before and after it. The tuner smears a click, which would hide the tones.
constexpr float kClickPower = 30;
constexpr size_t kClickCells = 3;
constexpr int kOutlierSymbols = 4, kToneSymbols = 16; // of a cell
/// A line holds this share of the power in its group of bins and the two beside it. One between two
/// bins has 0.4, and noise reaches it with a chance of e^-24.
constexpr float kLineShare = 0.25f;
constexpr int kLineGroup = 32;
constexpr size_t kMostTones = 8;

/// 2^n times 1, 3, 5 or 7, for which FFTW has short code.
int window_size(int least)
{
    int best = INT32_MAX;
    for (int size : {64, 3 * 64, 5 * 64, 7 * 64}) {
        while (size < least)
            size *= 2;
        best = std::min(best, size);
    }
    return best;
}

} // namespace

BeaconBand::BeaconBand(int sps, int symbols, double dc)
    : d_sps(sps), d_symbols(window_size(symbols + 2 * kMargin)), d_dc(dc), d_whole(sps * d_symbols),
      d_wide(kBeaconSps * d_symbols), d_narrow(2 * d_symbols)
{
    const double scale = 1.0 / (sps * d_symbols);
    for (int bin = -2 * d_symbols; bin < 2 * d_symbols; ++bin) {
        const double beyond = std::max(std::abs(bin) / double(d_symbols) - 1.5, 0.0);
        d_flat.push_back(float(scale * std::pow(std::cos(kPi * beyond), 2)));
    }
    for (int bin = -d_symbols; bin < d_symbols; ++bin)
        d_matched.push_back(float(scale * main_pulse_response(double(bin) / d_symbols)));
}

/// Bin \p centre moves to -\p shift.
Sample* BeaconBand::filtered(InverseFft& fft, const std::vector<float>& response, int centre,
                             int shift)
{
    const int size = int(response.size()), whole = d_whole.inbuf_length();
    for (int done = 0; done < size;) { // in runs within which neither spectrum wraps
        const int from = wrap(centre + done - size / 2, whole),
                  to = wrap(done - size / 2 - shift, size);
        const int run = std::min({size - done, whole - from, size - to});
        const Sample* in = d_whole.get_outbuf() + from;
        Sample* out = fft.get_inbuf() + to;
        for (int i = 0; i < run; ++i)
            out[i] = in[i] * response[done + i];
        done += run;
    }
    fft.execute();
    return fft.get_outbuf();
}

Sample* BeaconBand::cut(double centre) { return filtered(d_wide, d_flat, bin_of(centre), 0); }

Sample* BeaconBand::cut_matched(double centre)
{
    return filtered(d_narrow, d_matched, bin_of(centre), d_symbols / 4);
}

void BeaconBand::drop_outliers()
{
    const size_t cells = d_symbols / kOutlierSymbols, size = size_t(kOutlierSymbols) * d_sps;
    float *energies = grown(d_energies, 2 * cells), *sorted = energies + cells;
    cell_energies(d_whole.get_inbuf(), size, cells, energies);
    std::copy_n(energies, cells, sorted);
    std::nth_element(sorted, sorted + 3 * cells / 4, sorted + cells);
    d_silent.resize(cells);
    for (size_t cell = 0; cell < cells; ++cell) {
        const float around = std::max(energies[cell < kClickCells ? cells - 1 : cell - kClickCells],
                                      energies[(cell + kClickCells) % cells]);
        d_silent[cell] = energies[cell] == 0 || energies[cell] > kClickPower * around ||
                         energies[cell] > kOutlierPower * sorted[3 * cells / 4];
    }
    keep_silence();
}

void BeaconBand::keep_silence()
{
    const size_t size = size_t(kOutlierSymbols) * d_sps;
    for (size_t cell = 0; cell < d_silent.size(); ++cell)
        if (d_silent[cell])
            std::fill_n(d_whole.get_inbuf() + cell * size, size, Sample());
}

/// The strongest first.
void BeaconBand::find_lines()
{
    const Sample* bins = d_whole.get_outbuf();
    const int groups = d_whole.inbuf_length() / kLineGroup;
    float* energies = grown(d_energies, groups);
    cell_energies(bins, kLineGroup, groups, energies);
    d_lines.clear();
    for (int group = 0; group < groups; ++group) {
        const float least = kLineShare * (energies[wrap(group - 1, groups)] + energies[group] +
                                          energies[(group + 1) % groups]);
        for (int bin = group * kLineGroup;
             energies[group] > 1.5f * least && bin < (group + 1) * kLineGroup; ++bin)
            if (const float power = power_of(bins[bin]); power > least)
                d_lines.emplace_back(power, bin);
    }
    std::sort(d_lines.rbegin(), d_lines.rend());
}

/// Nothing if it is too weak to measure, or does not last all through the window.
std::optional<BeaconBand::Tone> BeaconBand::fit_tone(double frequency, bool exact)
{
    const double centre = centre_near(frequency);
    const Sample* values = filtered(d_narrow, d_matched, bin_of(centre), 0);
    d_cells.clear();
    for (int first = kMargin / 2; first + kToneSymbols + kMargin / 2 <= d_symbols;
         first += kToneSymbols) {
        const Sample* cell = values + 2 * first;
        const Sample mean = mean_of(cell, 2 * kToneSymbols);
        const float power = energy_of(cell, 2 * kToneSymbols) / (2 * kToneSymbols);
        const auto around = d_silent.begin() + first / kOutlierSymbols - 2;
        if (std::isnormal(1e-5f * power) &&
            !std::count(around, around + kToneSymbols / kOutlierSymbols + 4, 1))
            d_cells.push_back({first + kToneSymbols / 2.0 - 0.25, mean,
                               1 / std::max(power - power_of(mean), 1e-5f * power)});
    }
    Tone tone{frequency - centre, {}};
    const auto left = [&tone](const Cell& cell) {
        return times(cell.mean, std::polar(1.0f, float(-2 * kPi * tone.frequency * cell.time)));
    };
    double weight = 1e-300;
    for (const Cell& cell : d_cells)
        weight += cell.weight;
    for (int pass = exact ? 0 : 2;; --pass) {
        tone.amplitude = 0;
        for (const Cell& cell : d_cells)
            tone.amplitude += left(cell) * float(cell.weight / weight);
        if (pass == 0)
            break;
        NormalEquations<2> line;
        for (const Cell& cell : d_cells)
            line.add({1, cell.time}, std::arg(multiply_conjugate(left(cell), tone.amplitude)),
                     cell.weight);
        tone.frequency += line.solve(line.right)[1] / (2 * kPi);
    }
    const float power = power_of(tone.amplitude);
    const auto absent = [&](const Cell& cell) {
        return power * cell.weight > 1 && power_of(cell.mean) < power / 9;
    };
    // A cell's mean has about a tenth of its variance, so this is three standard deviations.
    if (power * weight < 1 || (!exact && std::any_of(d_cells.begin(), d_cells.end(), absent)))
        return std::nullopt;
    tone.frequency += centre;
    return tone;
}

void BeaconBand::load(const SampleView& input, int64_t first_symbol)
{
    const int size = d_whole.inbuf_length();
    Sample* samples = d_whole.get_inbuf();
    std::copy_n(input.read(first_symbol * d_sps, size, d_spare), size, samples);
    drop_outliers();
    d_whole.execute();

    find_lines();
    std::vector<Tone> tones;
    const auto consider = [&](double frequency, bool exact) {
        const auto same = [&](const Tone& tone) {
            return std::abs(std::remainder(tone.frequency - frequency, d_sps)) * d_symbols < 3;
        };
        if (std::none_of(tones.begin(), tones.end(), same))
            if (const std::optional<Tone> tone = fit_tone(frequency, exact))
                tones.push_back(*tone);
    };
    if (2 * std::abs(d_dc) <= d_sps)
        consider(d_dc, true);
    for (size_t i = 0; i < std::min(d_lines.size(), 2 * kMostTones); ++i) // two bins for each
        consider(double(d_lines[i].second) / d_symbols, false);
    for (const Tone& tone : tones) {
        std::fill_n(grown(d_spare, size), size, tone.amplitude);
        rotate(d_spare.data(), 0, tone.frequency / d_sps, size, d_spare.data());
        add_scaled(d_spare.data(), -1, size, samples);
    }
    if (!tones.empty()) {
        keep_silence();
        d_whole.execute();
    }
}

} // namespace gr::pcpm
