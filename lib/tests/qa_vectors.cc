// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/correlator.h"
#include "common/numeric.h"
#include "common/vectors.h"
#include "correct/interpolator.h"
#include "estimate/phase_smoothing.h"
#include "tests/support.h"

namespace gr::pcpm {
namespace {

Sample phasor(double turns) { return Sample(std::polar(1.0, 2 * kPi * turns)); }

} // namespace

BOOST_AUTO_TEST_CASE(inner_products_of_any_length_follow_their_definition)
{
    constexpr size_t step = 2, lags = 7;
    const auto a = noisy(std::vector<Sample>(70), 1, 1), b = noisy(std::vector<Sample>(90), 1, 2);
    const Sample* latest = &b[step * lags];
    on_every_target([&] {
        for (size_t count = 0; count <= a.size(); ++count) {
            Sample sums[lags];
            lagged_products(a.data(), latest, count, step, lags, sums);
            for (size_t lag = 0; lag < lags; ++lag) {
                Sample expected;
                for (size_t i = 0; i < count; ++i)
                    expected += a[i] * std::conj((latest - lag * step)[i]);
                BOOST_TEST(std::abs(sums[lag] - expected) < 1e-4);
            }
        }
    });
}

BOOST_AUTO_TEST_CASE(a_mixer_is_true_at_any_frequency_and_its_angles_come_back)
{
    on_every_target([] {
        SplitMix random(1);
        for (int trial = 0; trial < 300; ++trial) {
            // A vector of 2, 4 or 8 samples turns by a half at some sixteenths, the worst case.
            const double step =
                trial % 2 ? random.uniform(-2, 2) : trial / 32.0 + random.uniform(0, 1e-4);
            const double first = random.uniform(-1e6, 1e6);
            std::vector<Sample> samples(random.below(700), 1);
            std::vector<float> turns(samples.size());
            rotate(samples.data(), first, step, samples.size(), samples.data());
            phase_cycles(samples.data(), samples.size(), turns.data());
            double worst = 0, worst_angle = 0;
            for (size_t i = 0; i < samples.size(); ++i) {
                const double wanted = first + step * double(i);
                worst = std::max<double>(worst, std::abs(samples[i] - phasor(wanted)));
                worst_angle =
                    std::max(worst_angle, std::abs(std::remainder(turns[i] - wanted, 1.0)));
            }
            BOOST_TEST(worst < 2e-4);
            BOOST_TEST(worst_angle < 2.5e-4);
        }
    });
}

BOOST_AUTO_TEST_CASE(sums_over_symbols_and_cells_follow_their_definition)
{
    const auto a = noisy(std::vector<Sample>(1200), 1, 1),
               b = noisy(std::vector<Sample>(1200), 1, 2);
    on_every_target([&] {
        for (const int size : {2, 4, 12, 400}) {
            const size_t count = a.size() / size;
            std::vector<Sample> sums(count);
            std::vector<float> energies(count);
            correlate_symbols(a.data(), b.data(), count, size, sums.data());
            cell_energies(a.data(), size / 4 * 4, count, energies.data());
            for (size_t n = 0; n < count; ++n) {
                float energy = 0;
                for (size_t k = n * size; k < (n + 1) * size; ++k) {
                    sums[n] -= a[k] * std::conj(b[k]) / float(size);
                    energy += std::norm(a[k]);
                }
                BOOST_TEST(std::abs(sums[n]) < 1e-5);
                BOOST_TEST((size < 4 || std::abs(energies[n] / energy - 1) < 1e-5));
            }
        }
    });
}

BOOST_AUTO_TEST_CASE(the_beacon_correlator_gives_each_bins_power_at_each_start)
{
    constexpr int pairs = 3;
    const auto values = noisy(std::vector<Sample>(2 * size_t(kBeaconStarts)), 1);
    const auto factor = [](double bin, int first) {
        return std::polar(1.0, -2 * kPi * bin * first / 1024);
    };
    KnownNibbles known;
    known.factors.resize(pairs);
    for (int i = 0; i < KnownNibbles::kCount; ++i) {
        known.nibbles[i] = {5 * i * i + 8 * i, {-1, int16_t(i % 2 ? 1 : -1), 1}};
        for (int pair = 0; pair < pairs; ++pair)
            known.factors[pair][i] =
                KnownNibbles::Factor(factor(pair + 0.5, known.nibbles[i].first));
    }
    on_every_target([&] {
        SplitValues split,
            turns{std::vector<float>(values.size(), 0), std::vector<float>(values.size(), 1)};
        for (const Sample& value : values)
            split.real.push_back(value.imag()), split.imag.push_back(-value.real());
        ShortValues rounded;
        turn_values(split, turns, rounded);
        std::vector<StartsRow> rows(2 * pairs + 1);
        std::vector<StartsRow*> places;
        for (StartsRow& row : rows)
            places.push_back(&row);
        for (int start = 0; start < kBeaconStarts; ++start)
            rows.back()[start] = float(1 + start % 7) / ShortValues::kUnit / ShortValues::kUnit;
        correlate_known(rounded, known, rows.back(), places.data());
        double worst = 0;
        for (int bin = 0; bin < 2 * pairs; ++bin)
            for (int start = 0; start < kBeaconStarts; ++start) {
                std::complex<double> sum;
                for (const auto& [first, signs] : known.nibbles)
                    for (int k = 0; k < 4; ++k)
                        sum += factor(bin - pairs + 0.5, first) * double(k ? signs[k - 1] : 1) *
                               std::complex<double>(values[start + first + 2 * k]);
                worst = std::max(
                    worst, std::abs(std::sqrt(rows[bin][start] / (1 + start % 7)) - std::abs(sum)));
            }
        BOOST_TEST(worst < 0.12); // 60 roundings to 1/112, with a deviation of 0.02 in all
    });
}

BOOST_AUTO_TEST_CASE(the_interpolator_delays_and_turns_a_tone)
{
    on_every_target([] {
        SplitMix random(2);
        for (int count = 1; count <= Interpolation::kMostSamples; ++count) {
            const double tone = random.uniform(-0.2, 0.2);
            const Interpolation how{random.uniform(0, 1),
                                    {0.3f, -0.2f},
                                    0.5f,
                                    random.uniform(-9, 9),
                                    random.uniform(-0.04, 0.04)};
            std::vector<Sample> in(Interpolation::kInputSamples), out(count);
            for (size_t i = 0; i < in.size(); ++i)
                in[i] = 2.0f * phasor(tone * double(i)) + how.dc;
            interpolate(in.data(), how, count, out.data());
            double worst = 0;
            for (int i = 0; i < count; ++i) {
                const double turns =
                    tone * (i + Interpolation::kLead + how.fraction) + how.cycles + i * how.step;
                worst = std::max<double>(worst, std::abs(out[i] - phasor(turns)));
            }
            BOOST_TEST(worst < 0.007); // the table's step of 1/128 sample leaves up to 0.005
        }
    });
}

} // namespace gr::pcpm
