// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/conv_trellis.h"
#include "common/check.h"
#include "common/splitmix.h"

#include <algorithm>

namespace gr::pcpm {
namespace {

constexpr int kMostMemory = 6, kMostOutputs = 4;
constexpr int kPatternStarts = 6, kPatternSwaps = 400;

} // namespace

ConvTrellis::ConvTrellis(const ConvPolynomials& given) : outputs(int(given.forward.size()))
{
    require_range("the number of polynomials", outputs, 2, kMostOutputs);
    std::vector<int> all = given.forward;
    if (given.feedback)
        all.push_back(*given.feedback);
    for (const int polynomial : all) {
        require(polynomial > 0, "a polynomial is ", polynomial, "; it must be positive");
        require(polynomial < 2 << kMostMemory, "the polynomial ", polynomial, ", in octal ",
                std::oct, polynomial, ", needs more than 64 states; the limit is octal 177. ",
                "Write octal as 0o171 or '171'");
        while (polynomial >> (memory + 1))
            ++memory;
    }
    require(memory > 0, "all polynomials are 1; at least one must have a delay");
    states = 1 << memory;
    const int feedback = given.feedback.value_or(states);
    require(feedback >= states, "feedback is octal ", std::oct, feedback,
            "; it must be as long as the longest polynomial");
    for (int edge = 0; edge < 2 * states; ++edge) {
        input.push_back(uint8_t(__builtin_parity(edge & feedback)));
        output.push_back(0);
        for (int j = 0; j < outputs; ++j)
            output.back() |= __builtin_parity(edge & given.forward[j]) << j;
    }
    require(!catastrophic(std::string(outputs, '1')),
            "the polynomials have a common factor, which makes the code catastrophic; octal ones "
            "are written '15' or 0o15, not 15");
}

std::vector<uint8_t> ConvTrellis::weights_of(const std::string& pattern) const
{
    std::vector<uint8_t> weights;
    for (size_t first = 0; first < pattern.size(); first += outputs) {
        int kept = 0;
        for (int j = 0; j < outputs; ++j)
            kept |= (pattern[first + j] == '1') << j;
        for (const int bits : output)
            weights.push_back(uint8_t(__builtin_popcount(bits & kept)));
    }
    return weights;
}

bool ConvTrellis::catastrophic(const std::string& pattern) const
{
    // The states but 0 that paths without a one reach. From period to period they only get fewer.
    const std::vector<uint8_t> weights = weights_of(pattern);
    for (uint64_t reached = ~uint64_t(1), before = 0;;) {
        if (std::exchange(before, reached) == reached)
            return reached != 0 || lightest_words(pattern).first == 0;
        for (size_t first = 0; first < weights.size(); first += output.size()) {
            uint64_t next = 0;
            for (int edge = 2; edge < 2 * states; ++edge)
                next |= (weights[first + edge] ? 0 : reached >> edge % states & 1) << edge / 2;
            reached = next;
        }
    }
}

std::pair<int, int64_t> ConvTrellis::lightest_words(const std::string& pattern) const
{
    using Paths = std::pair<int, int64_t>;
    constexpr Paths none{INT16_MAX, 0};
    const auto join = [](Paths& all, int weight, int64_t count) {
        if (weight <= all.first)
            all = {weight, std::min<int64_t>(count + all.second * (weight == all.first), 1 << 30)};
    };
    const std::vector<uint8_t> weights = weights_of(pattern);
    const size_t period = pattern.size() / outputs;
    Paths merged = none;
    std::vector<Paths> apart(states, none), next;
    for (size_t step = 0, open = 1; open || step < period; ++step) {
        const uint8_t* weight = &weights[step % period * output.size()];
        apart[0] = step < period ? Paths{0, 1} : none;
        next.assign(states, none);
        open = 0;
        for (int edge = 1; edge < 2 * states; ++edge)
            if (const auto [so_far, count] = apart[edge % states];
                count && so_far <= merged.first) {
                join(edge == 1 ? merged : next[edge / 2], so_far + weight[edge], count);
                ++open;
            }
        apart.swap(next);
    }
    return merged;
}

std::string ConvTrellis::best_pattern(int steps, int kept) const
{
    using Merit = std::pair<int, int64_t>;
    const auto merit_of = [this](const std::string& pattern) -> Merit {
        if (catastrophic(pattern))
            return {0, 0};
        const auto [weight, count] = lightest_words(pattern);
        return {weight, -count};
    };
    const int size = steps * outputs;
    SplitMix random(size + kept);
    std::string best;
    Merit highest{0, 0};
    for (int start = 0; start < kPatternStarts; ++start) {
        std::string pattern(size, '0');
        for (int i = 0; i < kept; ++i) // as even over the steps as can be
            for (int j = random.below(outputs), first = i * steps / kept * outputs;
                 std::exchange(pattern[first + j], '1') == '1';)
                j = (j + 1) % outputs;
        Merit merit = merit_of(pattern);
        for (int swaps = 0; swaps < kPatternSwaps; ++swaps) {
            std::string other = pattern;
            const int from = random.below(size), to = random.below(size);
            std::swap(other[from], other[to]);
            if (const Merit its = other == pattern ? merit : merit_of(other); its >= merit)
                pattern = other, merit = its;
        }
        if (merit > highest)
            best = pattern, highest = merit;
    }
    return best;
}

} // namespace gr::pcpm
