// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/header_code.h"
#include "common/splitmix.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::pcpm {
namespace {

constexpr int kStates = 64, kSteps = HeaderCode::kSteps;
constexpr unsigned kPolynomials[] = {0117, 0127, 0155, 0171}; // free distance 20

/// The four outputs, the first in bit 0, for the last seven inputs, the newest in bit 0.
constexpr unsigned outputs(unsigned inputs)
{
    unsigned word = 0;
    for (int j = 0; j < 4; ++j)
        word |= unsigned(__builtin_parity(inputs & kPolynomials[j])) << j;
    return word;
}

/// By butterfly: the outputs of the edge from state i to 2 i.
constexpr auto kWords = [] {
    std::array<unsigned, kStates / 2> words{};
    for (unsigned i = 0; i < words.size(); ++i)
        words[i] = outputs(2 * i);
    return words;
}();

/// BCJR on probabilities. Every polynomial has both end taps, so the four edges of a butterfly
/// (i or i + 32, into 2 i or 2 i + 1) carry one output word and its complement.
class HeaderDecoder : public Decoder
{
public:
    explicit HeaderDecoder(std::vector<int> sent) : d_sent(std::move(sent)) {}

    void load(const float* llr, bool) override
    {
        for (int at : d_sent) {
            const float value = *llr++;
            d_llr[at] = std::isnan(value) ? 0 : std::clamp(value, -12.0f, 12.0f);
        }
    }

    Progress iterate() override
    {
        weigh_words();
        d_alpha[0] = d_beta[kSteps] = {1};
        for (int t = 0; t < kSteps; ++t) {
            forward(t);
            backward(kSteps - 1 - t);
        }
        float margin = 1e9;
        for (int t = 0; t < HeaderCode::kBits; ++t) {
            States through;
            std::transform(d_alpha[t + 1].begin(), d_alpha[t + 1].end(), d_beta[t + 1].begin(),
                           through.begin(), std::multiplies<>());
            const auto [zero, one] = sums_by_input(through);
            d_posterior[t] = float(std::log(one / zero));
            margin = std::min(margin, std::abs(d_posterior[t]));
        }
        return margin > 10  ? Progress::certain
               : margin > 2 ? Progress::consistent
                            : Progress::searching;
    }

    void extrinsic(float* llr) const override
    {
        std::array<Words, kSteps> by_word{};
        for (int t = 0; t < kSteps; ++t)
            for (int i = 0; i < kStates / 2; ++i) {
                const double a0 = d_alpha[t][i], a1 = d_alpha[t][i + kStates / 2];
                const double b0 = d_beta[t + 1][2 * i], b1 = d_beta[t + 1][2 * i + 1];
                by_word[t][kWords[i]] += a0 * b0 + a1 * b1;
                by_word[t][15 - kWords[i]] += a0 * b1 + a1 * b0;
            }
        for (int at : d_sent) {
            double side[] = {1e-300, 1e-300};
            for (int word = 0; word < 16; ++word)
                side[word >> at % 4 & 1] += by_word[at / 4][word] * d_gamma[at / 4][word];
            *llr++ = float(std::log(side[1] / side[0])) - d_llr[at];
        }
    }

    void read(uint8_t* bits, float* llr) const override
    {
        for (int t = 0; bits && t < HeaderCode::kBits; ++t)
            bits[t] = d_posterior[t] > 0;
        if (llr)
            std::copy(d_posterior.begin(), d_posterior.end(), llr);
    }

private:
    using States = std::array<double, kStates>;

    using Words = std::array<double, 16>;

    /// A state's lowest bit is its newest input. Eight chains hide the latency of the sums.
    static std::pair<double, double> sums_by_input(const States& x)
    {
        double sums[8] = {1e-300, 1e-300};
        for (int i = 0; i < kStates; i += 8)
            for (int j = 0; j < 8; ++j)
                sums[j] += x[i + j];
        return {sums[0] + sums[2] + (sums[4] + sums[6]), sums[1] + sums[3] + (sums[5] + sums[7])};
    }

    /// A step moves the sum by e^48 at most, so doubles last for two.
    static void normalise(States& x, int t)
    {
        if (t % 2)
            return;
        const auto [zero, one] = sums_by_input(x);
        const double scale = 1 / (zero + one);
        for (double& value : x)
            value = value * scale + 1e-80;
    }

    void weigh_words()
    {
        for (int t = 0; t < kSteps; ++t) {
            Words& gamma = d_gamma[t];
            gamma[0] = 1;
            for (int j = 0; j < 4; ++j) {
                const double odds = std::exp(d_llr[4 * t + j]);
                for (int word = 0; word < 1 << j; ++word)
                    gamma[word + (1 << j)] = gamma[word] * odds;
            }
        }
    }

    void forward(int t)
    {
        const States& now = d_alpha[t];
#pragma GCC unroll 32
        for (int i = 0; i < kStates / 2; ++i) {
            const double same = d_gamma[t][kWords[i]], other = d_gamma[t][15 - kWords[i]];
            const double a0 = now[i], a1 = now[i + kStates / 2];
            d_alpha[t + 1][2 * i] = a0 * same + a1 * other;
            d_alpha[t + 1][2 * i + 1] = a0 * other + a1 * same;
        }
        normalise(d_alpha[t + 1], t);
    }

    void backward(int t)
    {
        const States& then = d_beta[t + 1];
#pragma GCC unroll 32
        for (int i = 0; i < kStates / 2; ++i) {
            const double same = d_gamma[t][kWords[i]], other = d_gamma[t][15 - kWords[i]];
            const double b0 = then[2 * i], b1 = then[2 * i + 1];
            d_beta[t][i] = b0 * same + b1 * other;
            d_beta[t][i + kStates / 2] = b0 * other + b1 * same;
        }
        normalise(d_beta[t], t);
    }

    std::vector<int> d_sent;
    std::array<float, HeaderCode::kCodedBits> d_llr{};
    std::array<float, HeaderCode::kBits> d_posterior{};
    std::array<Words, kSteps> d_gamma{};
    std::array<States, kSteps + 1> d_alpha{}, d_beta{};
};

} // namespace

HeaderCode::HeaderCode()
    : Code(kBits, kCodedBits), d_sent(SplitMix(kCodedBits).permutation(kCodedBits))
{
}

void HeaderCode::encode(const uint8_t* bits, uint8_t* coded) const
{
    std::array<unsigned, kSteps> words{};
    for (unsigned t = 0, inputs = 0; t < kSteps; ++t) {
        inputs = 2 * inputs + (t < kBits ? bits[t] : 0);
        words[t] = outputs(inputs);
    }
    for (int at : d_sent)
        *coded++ = words[at / 4] >> at % 4 & 1;
}

std::unique_ptr<Decoder> HeaderCode::make_decoder() const
{
    return std::make_unique<HeaderDecoder>(d_sent);
}

} // namespace gr::pcpm
