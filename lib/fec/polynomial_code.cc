// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/polynomial_code.h"
#include "fec/limits.h"
#include "fec/puncturing.h"
#include "fec/spread_interleaver.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace gr::pcpm {
namespace {

constexpr double kSameRate = 5e-4; // 0.667 stands for 2/3
constexpr int kLongestSearchedPeriod = 19, kLongestPeriod = 256;

/// That with the lowest rate from \p rate up. Any more bits that are sent can only help.
std::string pattern_for(const ConvTrellis& trellis, double rate)
{
    int steps = 1, kept = 1;
    for (int period = 1; period <= kLongestSearchedPeriod; ++period)
        if (const int most = std::min(int(period / (rate - kSameRate)), period * trellis.outputs);
            most * steps > kept * period)
            steps = period, kept = most;
    const std::string pattern = trellis.best_pattern(steps, kept);
    require(!pattern.empty(), "every puncturing of these polynomials to rate ", rate,
            " that was tried is catastrophic; choose another rate, or give puncturing");
    return pattern;
}

void check_pattern(const ConvTrellis& trellis, const std::string& pattern)
{
    require(pattern.size() <= size_t(kLongestPeriod) * trellis.outputs,
            "puncturing is longer than ", kLongestPeriod, " steps, which is the limit");
    require(pattern.find_first_not_of("01") == std::string::npos &&
                pattern.size() % trellis.outputs == 0,
            "puncturing must be 0s and 1s, ", trellis.outputs, " for each step");
    require(!trellis.catastrophic(pattern), "puncturing '", pattern,
            "' makes the code catastrophic");
}

class PolynomialDecoder : public Decoder
{
public:
    explicit PolynomialDecoder(std::shared_ptr<const ConvCode::Own> code)
        : d_code(std::move(code)), d_trellis(d_code->trellis),
          d_steps(d_code->k + d_trellis.memory), d_odds(size_t(d_steps) * d_trellis.outputs, 1),
          d_added(d_odds.size()), d_alpha(size_t(d_steps + 1) * d_trellis.states),
          d_posterior(d_steps)
    {
    }

    void load(const float* llr, bool new_frame) override
    {
        for (const int at : d_code->sent) {
            d_odds[at] = std::isnan(*llr) ? 1 : std::exp(std::clamp(*llr, -kMostIn, kMostIn));
            ++llr;
        }
        d_swept = false;
        d_sure &= !new_frame;
    }

    Progress iterate() override
    {
        if (!std::exchange(d_swept, true)) {
            forward();
            backward();
        }
        return progress_at(d_margin, d_flipped, d_sure);
    }

    void extrinsic(float* llr) const override
    {
        for (const int at : d_code->sent)
            *llr++ = d_added[at];
    }

    void read(uint8_t* bits, float* llr) const override
    {
        const auto end = d_posterior.begin() + d_code->k;
        if (bits)
            std::transform(d_posterior.begin(), end, bits, [](float x) { return x > 0; });
        if (llr)
            std::copy(d_posterior.begin(), end, llr);
    }

private:
    /// Two states differ by at most 24 code bits, and e^(24 * 20) is within a double's range.
    static constexpr float kMostIn = 20, kMostOut = 48;
    using ByOutput = std::array<double, 16>;
    using ByState = std::array<double, 64>;

    ByOutput likelihoods_at(int step) const
    {
        ByOutput all{1};
        for (int j = 0; j < d_trellis.outputs; ++j)
            for (int lower = 0; lower < 1 << j; ++lower)
                all[lower + (1 << j)] = all[lower] * d_odds[step * d_trellis.outputs + j];
        return all;
    }

    void normalise(double* values) const
    {
        const double scale = 1 / std::accumulate(values, values + d_trellis.states, 0.0);
        for (int state = 0; state < d_trellis.states; ++state)
            values[state] *= scale;
    }

    static float llr_of(double one, double zero)
    {
        constexpr double least = 1e-300;
        return std::clamp(float(std::log((one + least) / (zero + least))), -kMostOut, kMostOut);
    }

    void forward()
    {
        const int states = d_trellis.states;
        const uint8_t* output = d_trellis.output.data();
        double* alpha = d_alpha.data();
        alpha[0] = 1;
        for (int step = 0; step < d_steps; ++step, alpha += states) {
            const ByOutput gamma = likelihoods_at(step);
            for (int edge = 0; edge < 2 * states; edge += 2) {
                const double* from = alpha + (edge & (states - 1));
                alpha[states + edge / 2] =
                    from[0] * gamma[output[edge]] + from[1] * gamma[output[edge + 1]];
            }
            normalise(alpha + states);
        }
    }

    void backward()
    {
        const int states = d_trellis.states, outputs = d_trellis.outputs;
        const uint8_t *output = d_trellis.output.data(), *input = d_trellis.input.data();
        ByState beta{1}, earlier{};
        d_margin = kMostOut, d_flipped = false;
        for (int step = d_steps - 1; step >= 0; --step) {
            const ByOutput gamma = likelihoods_at(step);
            const double* alpha = &d_alpha[size_t(step) * states];
            std::array<ByOutput, 2> paths{}; // by input and output
            for (int state = 0; state < states; ++state) {
                earlier[state] = 0;
                for (const int edge : {state, states + state}) {
                    const double onward = gamma[output[edge]] * beta[edge / 2];
                    earlier[state] += onward;
                    paths[input[edge]][output[edge]] += alpha[state] * onward;
                }
            }
            normalise(earlier.data());
            std::copy_n(earlier.begin(), states, beta.begin());
            for (int j = 0; j < outputs; ++j) {
                double with[2] = {};
                for (int bits = 0; bits < 1 << outputs; ++bits)
                    with[bits >> j & 1] += paths[0][bits] + paths[1][bits];
                const double odds = d_odds[step * outputs + j];
                d_added[step * outputs + j] = llr_of(with[1], with[0] * odds);
                d_flipped |= odds != 1 && (odds > 1) != (with[1] > with[0]);
            }
            const auto total = [outputs](const ByOutput& of) {
                return std::accumulate(of.begin(), of.begin() + (1 << outputs), 0.0);
            };
            d_posterior[step] = llr_of(total(paths[1]), total(paths[0]));
            if (step < d_code->k)
                d_margin = std::min(d_margin, std::abs(d_posterior[step]));
        }
    }

    std::shared_ptr<const ConvCode::Own> d_code;
    const ConvTrellis& d_trellis;
    int d_steps;
    std::vector<float> d_odds, d_added; // by step and polynomial
    std::vector<double> d_alpha;
    std::vector<float> d_posterior;
    float d_margin = 0;
    bool d_swept = false, d_sure = false, d_flipped = false;
};

} // namespace

ConvCode::Own::Own(int information_bits, ConvPolynomials checked_here)
    : k(information_bits), given(std::move(checked_here)), trellis(given)
{
    require_range("k", k, kMinK, kMaxK);
    const int outputs = trellis.outputs, steps = k + trellis.memory;
    require(given.rate >= 1.0 / outputs - kSameRate && given.rate <= kMaxRate, "rate is ",
            given.rate, "; with ", outputs, " polynomials it must be from 1/", outputs, " to ",
            kMaxRate);
    std::string& pattern = given.puncturing;
    if (pattern.empty())
        pattern = pattern_for(trellis, given.rate);
    check_pattern(trellis, pattern);
    const double pattern_rate =
        double(pattern.size()) / outputs / double(std::count(pattern.begin(), pattern.end(), '1'));
    require(given.rate <= pattern_rate + kSameRate, "rate is ", given.rate, ", but puncturing '",
            pattern, "' gives ", pattern_rate);

    std::vector<int> kept, spare;
    for (int bit = 0; bit < steps * outputs; ++bit)
        if (pattern[bit % pattern.size()] == '1')
            kept.push_back(bit);
        else
            spare.push_back(bit);
    const int wanted = int(std::min<double>(std::round(steps / given.rate), steps * outputs));
    const int more = given.rate < pattern_rate - kSameRate ? wanted - int(kept.size()) : 0;
    for (int i = 0; i < more; ++i)
        kept.push_back(spare[even_position(i, int(spare.size()), more)]);
    std::sort(kept.begin(), kept.end());

    std::vector<int> alone(kept.size());
    std::iota(alone.begin(), alone.end(), 0);
    for (const int index : spread_interleaver(alone))
        sent.push_back(kept[index]);
}

void ConvCode::Own::encode(const uint8_t* bits, uint8_t* coded) const
{
    require_bits(bits, k);
    thread_local std::vector<uint8_t> word;
    word.clear();
    for (int step = 0, state = 0; step < k + trellis.memory; ++step) {
        const int edge = state + (step < k && trellis.input[state] != bits[step]) * trellis.states;
        for (int j = 0; j < trellis.outputs; ++j)
            word.push_back(trellis.output[edge] >> j & 1);
        state = edge / 2;
    }
    std::transform(sent.begin(), sent.end(), coded,
                   [all = word.data()](int at) { return all[at]; });
}

std::unique_ptr<Decoder> make_polynomial_decoder(std::shared_ptr<const ConvCode::Own> code)
{
    return std::make_unique<PolynomialDecoder>(std::move(code));
}

} // namespace gr::pcpm
