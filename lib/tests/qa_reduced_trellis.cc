// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/convex.h"
#include "cpm/modulator.h"
#include "link/trellis_choice.h"
#include "link/trellis_trial.h"
#include "tests/exact_bcjr.h"
#include "tests/support.h"

namespace gr::pcpm {
namespace {

CpmParams with_shape(CpmParams params, std::optional<double> bt, std::optional<double> alpha = {})
{
    params.bt = bt, params.alpha = alpha;
    return params;
}

struct Reduction {
    CpmParams params;
    int memory;
    double esn0_db;
};

// Each has pulses that fit well. One butterfly, twins, odd P, Q > 1, no butterflies, other sps, a
// pulse three symbols longer than the memory, and an SNR at which the kernel must limit its metrics
const Reduction kReductions[] = {
    {{2, 1, 4, 2, "rc", "optimized", 4}, 1, 4},
    {{2, 1, 4, 3, "rc", "optimized", 4}, 2, 6},
    {{2, 2, 7, 3, "rc", "gray", 4}, 2, 3},
    {{1, 4, 5, 3, "rc", "gray", 3}, 2, -1},
    {{2, 1, 8, 2, "rc", "optimized", 5}, 1, 11},
    {{2, 1, 5, 2, "rc", "natural", 8}, 1, 7},
    {{3, 1, 8, 2, "rc", "optimized", 4}, 1, 12},
    {{2, 1, 16, 3, "rc", "optimized", 4}, 2, 17},
    {with_shape({1, 1, 2, 5, "gaussian", "natural", 4}, 0.3), 2, 2},
};

std::shared_ptr<const DemodTables> tables_of(const Cpm& cpm, int memory)
{
    return std::make_shared<const DemodTables>(cpm, reduced_trellis(cpm.trellis(), memory));
}

std::vector<int> edges_of(const Cpm& cpm, const std::vector<uint8_t>& bits)
{
    Cpe cpe(cpm.trellis());
    std::vector<int> edges;
    for (size_t i = 0; i < bits.size(); i += cpm.m()) {
        const int state = cpe.state();
        edges.push_back(state * cpm.trellis().M + cpe.encode(pack_label(&bits[i], cpm.m())));
    }
    return edges;
}

/// In bits for each bit; 0.01 dB is worth about 7e-4.
double divergence(const std::vector<float>& exact, const std::vector<float>& llr)
{
    double sum = 0;
    for (size_t i = 0; i < llr.size(); ++i)
        for (const double sign : {-1, 1}) {
            const double inverse = 1 + std::exp(sign * exact[i]);
            sum += std::log2((1 + std::exp(sign * llr[i])) / inverse) / inverse;
        }
    return sum / double(llr.size());
}

/// A frame in noise, and the exact demodulator's LLRs without priors and with them.
struct Heard {
    Heard(const Cpm& modulation, double esn0_db, size_t symbols)
        : cpm(modulation), bits(random_bits(symbols * cpm.m(), 11)),
          noise_var(noise_var_at(esn0_db, cpm.sps(), 1)),
          samples(noisy(cpm.modulate(bits.data(), bits.size()), noise_var, 12))
    {
        SplitMix random(13);
        for (const uint8_t bit : bits)
            prior.push_back(float(2 * bit - 1 + random.uniform(-2.4, 2.4)));
        const auto likelihood = exact::likelihoods(cpm.trellis(), samples, noise_var);
        plain = exact::demodulate(cpm.trellis(), likelihood, exact::Llrs(bits.size()));
        informed = exact::demodulate(cpm.trellis(), likelihood, {prior.begin(), prior.end()});
    }

    /// The larger of the two divergences, as a receiver that iterates has them.
    double lost_on(const std::shared_ptr<const DemodTables>& tables) const
    {
        Demodulator demodulator(cpm, Demodulator::Likelihoods::rough);
        demodulator.use(tables);
        demodulator.load({samples.data(), bits.size() / cpm.m(), {1, noise_var}}, true);
        std::vector<float> first(bits.size()), later(bits.size());
        demodulator.run(nullptr, {first.data()});
        for (int pass = 0; pass < 3;
             ++pass) // chained windows learn their ends from the pass before
            demodulator.run(prior.data(), {later.data()});
        demodulator.demodulate({samples.data(), bits.size() / cpm.m(), {1, noise_var}}, nullptr,
                               {first.data()});
        return std::max(divergence(plain, first), divergence(informed, later));
    }

    Cpm cpm;
    std::vector<uint8_t> bits;
    double noise_var;
    std::vector<Sample> samples;
    std::vector<float> prior, plain, informed;
};

int edges_in(const std::shared_ptr<const DemodTables>& tables, const Cpm& cpm)
{
    return tables ? tables->trellis->edges : cpm.edges();
}

/// So many samples within each are \p erased.
int lost_frames(const Link& link, double ebn0_db, int frames, std::optional<int> iterations = {},
                int erased = 0)
{
    const double noise_var = link.noise_var(ebn0_db);
    Receiver receiver(link);
    int lost = 0;
    for (int seed = 1; seed <= frames; ++seed) {
        const auto bits = random_bits(link.k(), seed);
        std::vector<Sample> samples(link.samples());
        link.transmit(bits.data(), samples.data());
        samples = noisy(samples, noise_var, seed);
        std::fill_n(samples.begin() + link.samples() / 3, erased, Sample());
        std::vector<uint8_t> got(bits.size());
        receiver.receive(samples.data(), noise_var, got.data(), nullptr, {iterations});
        lost += got != bits;
    }
    return lost;
}

} // namespace

BOOST_AUTO_TEST_CASE(what_the_pulses_leave_of_any_word_is_orthogonal_to_each_of_them)
{
    for (const CpmParams& params :
         {CpmParams{2, 1, 5, 3, "rec", "gray", 4}, CpmParams{1, 7, 10, 4, "rc", "gray", 3},
          CpmParams{3, 1, 8, 2, "rec", "gray", 2}})
        for (int memory = 1; memory < params.L; ++memory) {
            const Trellis full(params);
            const WordFilters pulses = least_squares_pulses(full, memory);
            const int words = 1 << params.m * memory, sps = params.sps, M = full.M;
            for (int k = 0; k < sps; ++k) {
                std::vector<std::complex<double>> left(size_t(pulses.symbols) * words);
                for (int word = 0; word < full.words; ++word) {
                    std::complex<double> rest = full.waveform(0, word)[k];
                    std::vector<std::pair<int, std::complex<double>>> regressors;
                    double phase = 0;
                    for (int age = pulses.symbols - 1; age >= 0; --age) {
                        const int own = (word >> params.m * age) % words;
                        phase += kPi * params.q / params.p * (2 * (own / (words / M)) - (M - 1));
                        const Sample tap =
                            pulses.taps[(std::min(own, words - 1 - own) * pulses.symbols + age) *
                                            sps +
                                        k];
                        rest -= std::polar(1.0, phase) *
                                std::complex<double>(own < words / 2 ? tap : std::conj(tap));
                        regressors.emplace_back(age * words + own, std::polar(1.0, phase));
                    }
                    for (const auto& [index, regressor] : regressors)
                        left[index] += rest * std::conj(regressor) / double(full.words);
                }
                for (const auto& product : left)
                    BOOST_TEST(std::abs(product) < 1e-6);
            }
        }
}

BOOST_AUTO_TEST_CASE(a_reduced_trellis_tells_what_the_exact_demodulator_does)
{
    for (const auto& [params, memory, esn0_db] : kReductions) {
        const Heard heard(Cpm(params), esn0_db, 2500);
        const auto tables = tables_of(heard.cpm, memory);
        BOOST_TEST_INFO_SCOPE("m = " << params.m << ", " << heard.cpm.edges() << " edges");
        on_every_target([&] { BOOST_TEST(heard.lost_on(tables) < 2.5e-3); });
    }
}

BOOST_AUTO_TEST_CASE(the_pulses_give_a_clean_signal_back_from_its_first_sample)
{
    for (const auto& [params, memory, esn0_db] : kReductions) {
        const Cpm cpm(params);
        const size_t skipped = 37, symbols = 3000, sps = cpm.sps();
        const auto bits = random_bits((skipped + symbols) * cpm.m(), 3);
        const auto sent = cpm.modulate(bits.data(), bits.size());
        const TrellisOrigin origin{edges_of(cpm, bits)[skipped] >> cpm.m(), skipped};
        const auto tables = tables_of(cpm, memory);
        on_every_target([&] {
            Demodulator demodulator(cpm, Demodulator::Likelihoods::rough);
            demodulator.use(tables);
            for (const bool kept : {false, true}) {
                std::vector<float> llr(symbols * cpm.m()), prior(llr.size());
                std::vector<Sample> mean(symbols * sps);
                demodulator.load({&sent[skipped * sps], symbols, {1, 0}, origin}, kept);
                for (int pass = 0; pass < 3; ++pass)
                    demodulator.run(prior.data(), {llr.data(), mean.data()});
                float worst = 0;
                for (size_t i = 0; i + sps * cpm.params().L < mean.size(); ++i)
                    worst = std::max(worst, std::abs(mean[i] - sent[skipped * sps + i]));
                BOOST_TEST_INFO_SCOPE("m = " << cpm.m() << ", " << cpm.edges() << " edges");
                BOOST_TEST(worst < 0.1);
            }
        });
    }
}

BOOST_AUTO_TEST_CASE(known_edges_stand_against_samples_of_other_data)
{
    for (const Reduction& c : kReductions) {
        const Cpm cpm(c.params);
        const size_t symbols = 1500, m = cpm.m();
        const auto bits = random_bits(symbols * m, 5), others = random_bits(symbols * m, 6);
        const auto samples = cpm.modulate(others.data(), others.size());
        const std::vector<int> edges = edges_of(cpm, bits);
        std::vector<KnownEdge> known;
        for (int n = 0; n < int(symbols); ++n)
            if (n % 100 >= 80)
                known.push_back({n, edges[n]});
        for (const auto& tables : {tables_of(cpm, c.memory), decltype(tables_of(cpm, 1))()})
            on_every_target([&] {
                std::vector<float> llr(bits.size());
                Demodulator demodulator(cpm, Demodulator::Likelihoods::rough);
                demodulator.use(tables);
                demodulator.demodulate({samples.data(), symbols, {1, 4}, {}, 0, 0, &known}, nullptr,
                                       {llr.data()});
                int wrong = 0;
                for (const KnownEdge& each : known)
                    for (size_t i = each.symbol * m; i < (each.symbol + 1) * m; ++i)
                        wrong += !((bits[i] ? llr[i] : -llr[i]) > 10);
                BOOST_TEST(wrong == 0);
            });
    }
}

BOOST_AUTO_TEST_CASE(each_modulation_gets_the_smallest_trellis_that_is_faithful)
{
    const auto edges_for = [](const Cpm& cpm) { return edges_in(faithful_trellis(cpm), cpm); };
    BOOST_TEST(edges_for(Link::preset("p-rc-1.0").cpm()) == 16);
    BOOST_TEST(edges_for(Link::preset("best-1.25").cpm()) == 112);
    BOOST_TEST(edges_for(Link::preset("p-rec-1.5").cpm()) == 64); // a flat pulse fits badly
    BOOST_TEST(edges_for(Cpm(with_shape({1, 1, 2, 6, "gaussian", "natural", 4}, 0.5))) <= 8);

    CpmParams by_oldest{2, 1, 4, 2, "rc", "custom", 4};
    for (int edge = 0; edge < 64; ++edge)
        by_oldest.labels.push_back((edge + edge / 16) % 4);
    BOOST_TEST(edges_for(Cpm(by_oldest)) == 64);
}

BOOST_AUTO_TEST_CASE(the_faithful_trellis_of_a_random_modulation_loses_little_at_any_snr)
{
    SplitMix random(7);
    int reduced = 0;
    for (int i = 0; i < 12; ++i) {
        const int m = 1 + int(random.below(2)), p = 2 + int(random.below(6)),
                  L = 2 + int(random.below(4 - m));
        const Cpm cpm(with_shape({m, 1, p, L, "av", "gray", 4}, {}, random.uniform(0.6, 1)));
        const auto tables = faithful_trellis(cpm);
        reduced += bool(tables);
        for (const double esn0_db : {0, 7, 14})
            BOOST_TEST(Heard(cpm, esn0_db, 1000).lost_on(tables) < 3.5e-3,
                       "modulation " << i << " at " << esn0_db << " dB");
    }
    BOOST_TEST(reduced >= 4);
}

BOOST_AUTO_TEST_CASE(fitted_filters_lose_far_less_than_the_pulses_on_fresh_data)
{
    for (const auto& [params, bits] :
         {std::pair{with_shape({3, 1, 8, 2, "av", "optimized", 4}, {}, 0.6), 2.5},
          {{2, 1, 5, 2, "rec", "gray", 3}, 1.6}}) {
        const Cpm cpm(params);
        TrellisTrial trial(cpm, bits, 1);
        const auto fitted = trial.fitted(reduced_trellis(cpm.trellis(), 1));
        const Heard heard(cpm, 10 * std::log10(cpm.sps() / trial.noise_var()), 3000);
        const double by_pulses = heard.lost_on(tables_of(cpm, 1));
        on_every_target([&] { BOOST_TEST(heard.lost_on(fitted) < 0.4 * by_pulses); });

        const float odd[] = {0, 1e-42f, 1, -7e4f, 9e14f, -3e38f, INFINITY, NAN};
        SplitMix random(4);
        std::vector<Sample> samples(90 * size_t(cpm.sps()));
        std::generate(samples.begin(), samples.end(),
                      [&] { return Sample(odd[random.below(8)], odd[random.below(8)]); });
        for (const SignalLevel level :
             {SignalLevel{1, 0}, {1, 1e300}, {1e14, 1}, {1e-14, 1e-30}, {0, 0}}) {
            std::vector<float> llr(90 * size_t(cpm.m()));
            Demodulator demodulator(cpm, Demodulator::Likelihoods::rough);
            demodulator.use(fitted);
            demodulator.demodulate({samples.data(), 90, level}, nullptr, {llr.data()});
            BOOST_TEST(
                std::all_of(llr.begin(), llr.end(), [](float x) { return std::abs(x) < 200; }));
        }
    }
}

BOOST_AUTO_TEST_CASE(a_word_that_stalls_goes_on_with_the_faithful_trellis)
{
    // Its opening trellis costs 0.4 dB, and alone would lose nearly all frames here.
    const Link link = Link::preset("best-2.5");
    BOOST_TEST(edges_in(opening_trellis(link), link.cpm()) == 96);
    BOOST_TEST(lost_frames(link, 10.05, 4) == 0);
}

BOOST_AUTO_TEST_CASE(a_low_iteration_limit_is_not_spent_on_the_opening_trellis)
{
    const Link link = Link::preset("best-2.5");
    for (const int iterations : {5, 8})
        BOOST_TEST(lost_frames(link, 17, 2, iterations) == 0);
}

BOOST_AUTO_TEST_CASE(a_strong_word_with_a_gap_gets_the_full_trellis)
{
    const Link links[] = {
        {Cpm({1, 2, 1, 6, "rc", "gray", 2}), std::make_shared<Sccc>(1000, 0.95)},
        {Cpm({1, 1, 3, 2, "rc", "natural", 2}), std::make_shared<ConvCode>(1000, 0.95)}};
    for (const Link& link : links) {
        BOOST_TEST(bool(faithful_trellis(link.cpm())));
        BOOST_TEST(lost_frames(link, 40, 30, {}, link.samples() / 50) == 0);
    }
}

BOOST_AUTO_TEST_CASE(the_minimum_of_a_narrow_valley_is_found_from_its_slopes)
{
    const auto gradient = [](std::vector<double> x) { // of the sum of 3^i cosh(x_i - i / 4)
        for (size_t i = 0; i < x.size(); ++i)
            x[i] = std::pow(3, i) / 50 * std::sinh(x[i] - double(i) / 4);
        return x;
    };
    const std::vector<double> found = minimise_convex(std::vector<double>(5, 1), 60, gradient);
    for (size_t i = 0; i < found.size(); ++i)
        BOOST_TEST(std::abs(found[i] - double(i) / 4) < 0.02);
}

} // namespace gr::pcpm
