// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/trellis_trial.h"
#include "channel/awgn.h"
#include "common/convex.h"
#include "common/splitmix.h"
#include "common/vectors.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr double kLeastEsn0Db = -12, kMostEsn0Db = 36;
constexpr int kBisections = 7;       // to 0.2 dB
constexpr float kPriorDeviation = 2; // such LLRs tell half a bit
constexpr double kSlopeDb = 0.5;
/// Fitted filters reach beyond the pulses, to cancel what the neighbouring symbols add.
constexpr int kExtraSymbols = 1;
/// Filters can change in ways that no path's metric shows. A pull towards the pulses keeps them
/// from drifting there, out of a float's range.
constexpr double kRidge = 3e-4;
constexpr int kFitSteps = 80;

/// -ln P(1) for this LLR.
float surprise_of(float llr) { return std::max(-llr, 0.0f) + std::log1p(std::exp(-std::abs(llr))); }

/// The nats that the \p believed LLRs leave unknown, if the \p right ones are true.
double cross_entropy(const std::array<std::vector<float>, 2>& right,
                     const std::array<std::vector<float>, 2>& believed)
{
    double sum = 0;
    for (size_t kind = 0; kind < right.size(); ++kind)
        for (size_t i = 0; i < right[kind].size(); ++i)
            sum +=
                surprise_of(believed[kind][i]) + believed[kind][i] / (1 + std::exp(right[kind][i]));
    return sum;
}

} // namespace

TrellisTrial::TrellisTrial(const Cpm& cpm, double bits, uint64_t seed)
    : d_demodulator(cpm), d_useful(cpm.edges() > kMostQuickEdges ? 512 : 2048)
{
    const size_t margin = d_demodulator.overlap(), symbols = d_useful + 2 * margin;
    SplitMix random(seed);
    std::vector<uint8_t> data(symbols * cpm.m());
    random.fill_bits(data.data(), data.size());
    d_sent = cpm.modulate(data.data(), data.size());
    d_received.resize(std::max(d_sent.size(), data.size()));
    add_noise(d_received.data(), data.size(), 2, random.next(), 0, d_received.data());
    for (size_t i = 0; i < data.size(); ++i)
        d_prior.push_back(kPriorDeviation *
                          (kPriorDeviation * (float(data[i]) - 0.5f) + d_received[i].real()));
    d_noise_seed = random.next();
    d_segment = {d_received.data(), symbols, {}, {}, margin, margin};

    double esn0_db = (kLeastEsn0Db + kMostEsn0Db) / 2, step = (kMostEsn0Db - kLeastEsn0Db) / 4;
    for (int i = 0; i < kBisections; ++i, step /= 2) {
        set_snr(esn0_db);
        esn0_db += equivocation() > (cpm.m() - bits) * kLn2 ? step : -step;
    }
    set_snr(esn0_db - kSlopeDb);
    const Llrs weaker = llrs();
    set_snr(esn0_db);
    d_exact = llrs();
    d_nats_per_db = (cross_entropy(weaker, weaker) - cross_entropy(d_exact, d_exact)) / kSlopeDb;
}

void TrellisTrial::set_snr(double esn0_db)
{
    d_segment.level = {1, noise_var_at(esn0_db, d_demodulator.cpm().sps(), 1)};
    add_noise(d_sent.data(), d_sent.size(), noise_var(), d_noise_seed, 0, d_received.data());
}

/// -ln P(sent | received), by symbol.
double TrellisTrial::equivocation()
{
    const size_t sps = d_demodulator.cpm().sps(), first = d_segment.lead * sps;
    std::vector<float> evidence(d_useful);
    d_demodulator.demodulate(d_segment, nullptr, {nullptr, nullptr, evidence.data()});
    const double match = d_demodulator.gain(d_segment.level) *
                         inner_product(&d_received[first], &d_sent[first], d_useful * sps).real();
    return d_demodulator.cpm().m() * kLn2 +
           (std::accumulate(evidence.begin(), evidence.end(), 0.0) - match) / double(d_useful);
}

TrellisTrial::Llrs TrellisTrial::llrs()
{
    Llrs found;
    for (size_t kind = 0; kind < found.size(); ++kind) {
        found[kind].resize(d_useful * d_demodulator.cpm().m());
        d_demodulator.demodulate(d_segment, kind ? d_prior.data() : nullptr, {found[kind].data()});
    }
    return found;
}

double TrellisTrial::loss_db(std::shared_ptr<const DemodTables> tables)
{
    d_demodulator.use(std::move(tables));
    const double lost = cross_entropy(d_exact, llrs()) - cross_entropy(d_exact, d_exact);
    return d_nats_per_db > 0 ? lost / d_nats_per_db : INFINITY;
}

std::vector<float> TrellisTrial::edge_probabilities(int edges)
{
    std::vector<float> found(d_useful * edges);
    d_demodulator.demodulate(d_segment, nullptr, {nullptr, nullptr, nullptr, found.data()});
    return found;
}

/// A path's metric is linear in the taps' real and imaginary parts and the biases. These are their
/// factors, in that order, as a mean over the paths and the symbols.
std::vector<double> TrellisTrial::mean_features(const DemodTables& tables,
                                                const std::vector<float>& edges)
{
    const Trellis& t = *tables.trellis;
    const size_t sps = t.params.sps, taps = tables.filters.symbols * sps;
    std::vector<Sample> turns, phasors(t.words * d_useful);
    for (int edge = 0; edge < t.edges; ++edge)
        turns.push_back(t.phasor[2 * (t.next_state(edge) / (t.words / t.M))]);
    std::vector<double> features(t.words / 2 * (2 * taps + 1));
    double* shares = &features[t.words * taps];
    for (size_t n = 0; n < d_useful; ++n) {
        const Sample tilt = t.phasor[tables.tilt_after(int64_t(d_segment.lead + n))];
        for (int word = 0; word < t.words; ++word) {
            Sample sum;
            float share = 0;
            for (int edge = word; edge < t.edges; edge += t.words) {
                sum += turns[edge] * edges[n * t.edges + edge];
                share += edges[n * t.edges + edge];
            }
            phasors[word * d_useful + n] = times(sum, tilt);
            shares[std::min(word, t.words - 1 - word)] += share;
        }
    }
    std::vector<Sample> under_tap(d_useful);
    for (size_t k = 0; k < taps; ++k) {
        for (size_t n = 0; n < d_useful; ++n)
            under_tap[n] = d_received[(d_segment.lead + n - tables.filters.lead) * sps + k];
        const auto with = [&](int word) {
            return inner_product(under_tap.data(), &phasors[word * d_useful], d_useful);
        };
        for (int pair = 0; pair < t.words / 2; ++pair) {
            const Sample sum = with(pair) + std::conj(with(t.words - 1 - pair));
            features[2 * (pair * taps + k)] = sum.real();
            features[2 * (pair * taps + k) + 1] = sum.imag();
        }
    }
    for (double& feature : features)
        feature /= double(d_useful);
    return features;
}

/// The divergence is convex in the filters and biases, and its gradient is the difference between
/// the two trellises' mean features.
std::shared_ptr<const DemodTables>
TrellisTrial::fitted(const std::shared_ptr<const Trellis>& reduced)
{
    const Trellis& full = d_demodulator.cpm().trellis();
    const auto tables = std::make_shared<DemodTables>(d_demodulator.cpm(), reduced, true);
    const size_t pairs = reduced->words / 2, extra = size_t(kExtraSymbols) * full.params.sps,
                 own = tables->pulses.taps.size() / pairs, taps = own + 2 * extra;
    const auto set = [&](const std::vector<double>& x) {
        WordFilters filters{kExtraSymbols, tables->pulses.symbols + 2 * kExtraSymbols};
        for (size_t i = 0; i < pairs * taps; ++i)
            filters.taps.emplace_back(x[2 * i], x[2 * i + 1]);
        tables->set_filters(std::move(filters), {x.end() - int64_t(pairs), x.end()});
    };
    std::vector<double> start(pairs * (2 * taps + 1));
    for (size_t i = 0; i < pairs * own; ++i) {
        const size_t at = 2 * (i / own * taps + extra + i % own);
        start[at] = tables->pulses.taps[i].real();
        start[at + 1] = tables->pulses.taps[i].imag();
    }
    set(start);

    d_demodulator.use(nullptr);
    const std::vector<float> exact = edge_probabilities(full.edges);
    std::vector<float> merged(d_useful * reduced->edges);
    for (int edge = 0; edge < full.edges; ++edge)
        for (size_t n = 0, into = reduced_edge(full, reduced->params.L, edge); n < d_useful; ++n)
            merged[n * reduced->edges + into] += exact[n * full.edges + edge];
    const std::vector<double> wanted = mean_features(*tables, merged);

    d_demodulator.use(tables);
    set(minimise_convex(start, kFitSteps, [&](const std::vector<double>& x) {
        set(x);
        std::vector<double> gradient = mean_features(*tables, edge_probabilities(reduced->edges));
        for (size_t i = 0; i < x.size(); ++i)
            gradient[i] += kRidge * (x[i] - start[i]) - wanted[i];
        return gradient;
    }));
    tables->least_noise_var = noise_var() / 2;
    return tables;
}

} // namespace gr::pcpm
