// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Exact double-precision decoders, with no windows and no limits: the yardstick for the fast ones.
#include "cpm/trellis.h"
#include "fec/conv_layout.h"
#include "fec/sccc_layout.h"
#include "link/simulation.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace gr::pcpm::exact {

using Llrs = std::vector<double>;

/// Replaces the LLRs of a terminated code's inputs and parity bits by their extrinsic values.
inline void siso(Llrs& input, Llrs& parity)
{
    using States = std::array<double, 4>;
    const auto odds = [](double llr) { return std::exp(std::clamp(llr, -80.0, 80.0)); };
    const auto normalise = [](States& x) {
        const double sum = x[0] + x[1] + x[2] + x[3];
        for (double& value : x)
            value /= sum;
    };
    const auto for_edges = [](const auto& visit) {
        for (unsigned from = 0; from < 4; ++from)
            for (uint8_t bit = 0; bit < 2; ++bit) {
                Rsc rsc{from >> 1, from & 1};
                const int check = rsc.step(bit);
                visit(from, rsc.state(), bit, check);
            }
    };
    std::vector<States> alpha(input.size() + 1, States{});
    alpha[0][0] = 1;
    for (size_t t = 0; t < input.size(); ++t) {
        const double u[] = {1, odds(input[t])}, p[] = {1, odds(parity[t])};
        for_edges([&](int from, int to, int bit, int check) {
            alpha[t + 1][to] += alpha[t][from] * u[bit] * p[check];
        });
        normalise(alpha[t + 1]);
    }
    States beta{1, 0, 0, 0};
    for (size_t t = input.size(); t-- > 0;) {
        const double u[] = {1, odds(input[t])}, p[] = {1, odds(parity[t])};
        double by_input[] = {1e-300, 1e-300}, by_parity[] = {1e-300, 1e-300};
        States before{};
        for_edges([&](int from, int to, int bit, int check) {
            before[from] += beta[to] * u[bit] * p[check];
            by_input[bit] += alpha[t][from] * beta[to] * p[check];
            by_parity[check] += alpha[t][from] * beta[to] * u[bit];
        });
        input[t] = std::log(by_input[1] / by_input[0]);
        parity[t] = std::log(by_parity[1] / by_parity[0]);
        normalise(beta = before);
    }
}

/// Turns the outer grid's LLRs into extrinsic ones and returns the information bits.
inline std::vector<uint8_t> outer_pass(const OuterGrid& grid, Llrs& cell)
{
    Llrs input(grid.k + kTailSteps), parity(input.size());
    for (int t = 0; t < grid.k + kTailSteps; ++t) {
        input[t] = cell[grid.systematic_cell(t)];
        parity[t] = grid.has_parity(t) ? cell[grid.parity_cell(t)] : 0;
    }
    siso(input, parity);
    std::vector<uint8_t> bits(grid.k);
    for (int t = 0; t < grid.k; ++t)
        bits[t] = input[t] + cell[grid.systematic_cell(t)] > 0;
    std::fill(cell.begin(), cell.end(), -80.0); // the padding is known
    for (int t = 0; t < grid.k + kTailSteps; ++t) {
        cell[grid.systematic_cell(t)] = input[t];
        if (grid.has_parity(t))
            cell[grid.parity_cell(t)] = parity[t];
    }
    return bits;
}

/// Stops once it has \p truth, which only flatters it.
inline bool decodes(const Sccc& code, const std::vector<float>& llr,
                    const std::vector<uint8_t>& truth)
{
    const Sccc::Layout& layout = code.layout();
    const int size = layout.grid.cells(), rows = layout.grid.rows;
    const auto cell_of = [rows](int index) { return index % rows * kColumns + index / rows; };
    Llrs channel(layout.cells()), outer(size);
    for (int i = 0; i < code.n(); ++i)
        channel[layout.sent[i]] = llr[i];
    for (int iteration = 0; iteration < code.default_iterations(); ++iteration) {
        Llrs input(size + kTailSteps), parity(input.size());
        for (int i = 0; i < size; ++i) {
            input[layout.interleaver.position(i)] = outer[cell_of(i)] + channel[cell_of(i)];
            parity[i] = channel[size + cell_of(i)];
        }
        for (int i = 0; i < kTailSteps; ++i) {
            input[size + i] = channel[layout.tail_cell() + 2 * i];
            parity[size + i] = channel[layout.tail_cell() + 2 * i + 1];
        }
        siso(input, parity);
        for (int i = 0; i < size; ++i)
            outer[cell_of(i)] = input[layout.interleaver.position(i)] + channel[cell_of(i)];
        if (outer_pass(layout.grid, outer) == truth)
            return true;
    }
    return false;
}

/// One BCJR over a whole frame from state 0; extrinsic LLRs.
inline std::vector<float> demodulate(const Trellis& t, const std::vector<double>& likelihood,
                                     const Llrs& prior)
{
    const size_t m = t.params.m, symbols = prior.size() / m, states = t.states;
    std::vector<int> next(t.edges);
    for (int edge = 0; edge < t.edges; ++edge)
        next[edge] = t.next_state(edge);
    const auto normalise = [states](double* x) {
        const double scale = 1 / std::accumulate(x, x + states, 0.0);
        std::transform(x, x + states, x, [scale](double value) { return value * scale; });
    };
    Llrs odds(symbols * t.M, 1), alpha((symbols + 1) * states), beta(states, 1), before(states);
    alpha[0] = 1;
    for (size_t n = 0; n < symbols; ++n) {
        for (size_t j = 0; j < m; ++j)
            for (int label = 0; label < t.M; ++label)
                odds[n * t.M + label] *= label >> (m - 1 - j) & 1 ? std::exp(prior[n * m + j]) : 1;
        for (int edge = 0; edge < t.edges; ++edge)
            alpha[(n + 1) * states + next[edge]] += alpha[n * states + (edge >> m)] *
                                                    likelihood[n * t.edges + edge] *
                                                    odds[n * t.M + t.label[edge]];
        normalise(&alpha[(n + 1) * states]);
    }
    std::vector<float> llr(prior.size());
    for (size_t n = symbols; n-- > 0;) {
        std::array<double, 16> by_label{};
        std::fill(before.begin(), before.end(), 0.0);
        for (int edge = 0; edge < t.edges; ++edge) {
            const double onward =
                likelihood[n * t.edges + edge] * odds[n * t.M + t.label[edge]] * beta[next[edge]];
            before[edge >> m] += onward;
            by_label[t.label[edge]] += alpha[n * states + (edge >> m)] * onward;
        }
        for (size_t j = 0; j < m; ++j) {
            double side[] = {1e-300, 1e-300};
            for (int label = 0; label < t.M; ++label)
                side[label >> (m - 1 - j) & 1] += by_label[label];
            llr[n * m + j] = float(std::log(side[1] / side[0]) - prior[n * m + j]);
        }
        normalise(before.data());
        beta.swap(before);
    }
    return llr;
}

inline std::vector<double> likelihoods(const Trellis& t, const std::vector<Sample>& samples,
                                       double noise_var)
{
    const size_t sps = t.params.sps, symbols = samples.size() / sps;
    std::vector<double> result;
    result.reserve(symbols * t.edges);
    for (size_t n = 0; n < symbols; ++n)
        for (int v = 0; v < t.params.p; ++v) {
            const Sample* expected = t.waveform(t.rotation(v, int64_t(n)), 0);
            for (int word = 0; word < t.words; ++word) {
                double distance = 0;
                for (size_t k = 0; k < sps; ++k)
                    distance += std::norm(samples[n * sps + k] - *expected++);
                result.push_back(std::exp(-distance / noise_var));
            }
        }
    return result;
}

/// Whether the exact receiver of a P-CPM or SC-CPM link finds \p truth.
inline bool receives(const Link& link, const std::vector<Sample>& samples, double noise_var,
                     const std::vector<uint8_t>& truth)
{
    const Trellis& t = link.cpm().trellis();
    const std::vector<double> likelihood = likelihoods(t, samples, noise_var);
    Llrs prior(size_t(link.symbols()) * t.params.m);
    if (const auto* sccc = dynamic_cast<const Sccc*>(link.code().get()))
        return decodes(*sccc, demodulate(t, likelihood, prior), truth);
    const ConvCode::Layout& layout = dynamic_cast<const ConvCode&>(*link.code()).layout();
    for (int iteration = 0; iteration < link.code()->default_iterations(); ++iteration) {
        const std::vector<float> llr = demodulate(t, likelihood, prior);
        Llrs cell(layout.grid.cells());
        for (size_t i = 0; i < layout.sent.size(); ++i)
            cell[layout.sent[i]] = llr[i];
        if (outer_pass(layout.grid, cell) == truth)
            return true;
        for (size_t i = 0; i < layout.sent.size(); ++i)
            prior[i] = std::clamp(cell[layout.sent[i]], -80.0, 80.0);
    }
    return false;
}

/// Frame errors of the exact receiver on the frames that simulate_frames() sends.
inline int frame_errors(const Link& link, double ebn0_db, uint64_t seed, int frames)
{
    std::vector<uint8_t> bits(link.k());
    std::vector<Sample> samples(link.samples());
    int errors = 0;
    for (int frame = 0; frame < frames; ++frame) {
        draw_frame(link, link.noise_var(ebn0_db), frame_random(seed, frame), bits.data(),
                   samples.data());
        errors += !receives(link, samples, link.noise_var(ebn0_db), bits);
    }
    return errors;
}

} // namespace gr::pcpm::exact
