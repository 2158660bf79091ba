// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/polar_list_decoder.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace gr::pcpm {

PolarListDecoder::PolarListDecoder(const std::vector<uint8_t>& information, int most_paths)
    : d_size(int(information.size())), d_information_before(1, 0), d_costs(most_paths),
      d_forks(2 * size_t(most_paths)), d_ranks(most_paths)
{
    for (const uint8_t carries : information)
        d_information_before.push_back(d_information_before.back() + carries);
    for (size_t size = d_size; size > 0; size /= 2) {
        d_llr.emplace_back(size * most_paths);
        d_words.emplace_back(size * most_paths);
        d_first_halves.emplace_back(size / 2 * most_paths);
        d_early_origins.emplace_back(most_paths);
    }
}

void PolarListDecoder::skip_frozen(int depth, int* origins)
{
    const int size = d_size >> depth;
    const float* llr = d_llr[depth].data();
    std::iota(origins, origins + d_paths, 0);
    for (int path = 0; path < d_paths; ++path)
        d_costs[path] +=
            std::transform_reduce(llr + path * size, llr + (path + 1) * size, 0.0f, std::plus<>(),
                                  [](float x) { return x > 0 ? x : 0; });
    std::fill_n(d_words[depth].begin(), d_paths * size, 0);
}

/// At an input that carries information each path goes both ways, and the likeliest stay.
void PolarListDecoder::fork(int* origins)
{
    // A full list has no room for a fork that costs more than its worst path, and most do.
    const float most = d_paths < d_most_paths
                           ? INFINITY
                           : *std::max_element(d_costs.begin(), d_costs.begin() + d_paths);
    int count = d_paths;
    for (int path = 0; path < d_paths; ++path) {
        const float llr = d_llr.back()[path], against = d_costs[path] + std::abs(llr);
        d_forks[path] = {d_costs[path], 2 * path + (llr > 0)};
        d_forks[count] = {against, 2 * path + !(llr > 0)};
        count += !(against > most);
    }
    d_paths = std::min(count, d_most_paths);
    if (count > d_paths)
        std::nth_element(d_forks.begin(), d_forks.begin() + d_paths - 1, d_forks.begin() + count);
    for (int path = 0; path < d_paths; ++path) {
        d_costs[path] = d_forks[path].first;
        origins[path] = d_forks[path].second / 2;
        d_words.back()[path] = d_forks[path].second & 1;
    }
}

/// Decodes the inputs from \p first on, from the LLRs at this depth to the words there.
/// \p origins gets for each path the one that it continues.
void PolarListDecoder::descend(int depth, int first, int* origins)
{
    const int size = d_size >> depth;
    if (d_information_before[first + size] == d_information_before[first])
        return skip_frozen(depth, origins);
    // Most of the work is in short words, whose loops must be unrolled.
    size == 1    ? fork(origins)
    : size == 2  ? split<1>(depth, first, origins)
    : size == 4  ? split<2>(depth, first, origins)
    : size == 8  ? split<4>(depth, first, origins)
    : size == 16 ? split<8>(depth, first, origins)
                 : split<0>(depth, first, origins);
}

/// Half is 0 where it is not known at compile time.
template <int Half>
void PolarListDecoder::split(int depth, int first, int* origins)
{
    const int half = Half ? Half : d_size >> (depth + 1), size = 2 * half;
    const float* given = d_llr[depth].data();
    float* passed = d_llr[depth + 1].data();
    for (int path = 0; path < d_paths; ++path)
        for (int i = 0; i < half; ++i) {
            const float a = given[path * size + i], b = given[path * size + half + i];
            passed[path * half + i] = std::copysign(std::min(std::abs(a), std::abs(b)), -a * b);
        }
    int* early = d_early_origins[depth].data();
    descend(depth + 1, first, early);

    uint8_t* kept = d_first_halves[depth].data();
    std::copy_n(d_words[depth + 1].begin(), d_paths * half, kept);
    for (int path = 0; path < d_paths; ++path) {
        const float* own = given + early[path] * size;
        for (int i = 0; i < half; ++i)
            passed[path * half + i] = own[half + i] + own[i] * float(1 - 2 * kept[path * half + i]);
    }
    descend(depth + 1, first + half, origins);

    const uint8_t* own = d_words[depth + 1].data();
    uint8_t* word = d_words[depth].data();
    for (int path = 0, paths = d_paths; path < paths; ++path, own += half, word += size) {
        const uint8_t* earlier = kept + origins[path] * half;
        std::transform(own, own + half, earlier, word, std::bit_xor<>());
        std::copy_n(own, half, word + half);
        origins[path] = early[origins[path]];
    }
}

int PolarListDecoder::decode(const float* llr, int most_paths)
{
    d_most_paths = most_paths;
    d_paths = 1;
    d_costs[0] = 0;
    std::copy_n(llr, d_size, d_llr[0].begin());
    descend(0, 0, d_ranks.data());
    std::iota(d_ranks.begin(), d_ranks.end(), 0);
    std::sort(d_ranks.begin(), d_ranks.begin() + d_paths,
              [this](int a, int b) { return d_costs[a] < d_costs[b]; });
    return d_paths;
}

} // namespace gr::pcpm
