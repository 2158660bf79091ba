// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/numeric.h"
#include "common/vectors.h"
#include "correct/interpolator.h"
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
