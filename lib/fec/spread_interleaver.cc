// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/spread_interleaver.h"
#include "common/numeric.h"
#include "common/splitmix.h"

namespace gr::pcpm {
namespace {

constexpr int kRepairSweeps = 3, kRepairTries = 32, kLongestCycle = 6;

class SpreadSearch
{
public:
    explicit SpreadSearch(const std::vector<int>& twin)
        : d_twin(twin), d_size(int(twin.size())), d_random(d_size),
          d_bit(d_random.permutation(d_size)), d_position(d_size)
    {
        int64_t pairs = 0;
        for (int i = 0; i < d_size; ++i) {
            d_position[d_bit[i]] = i;
            for (int other = twin[i]; other != i; other = twin[other])
                ++pairs;
        }
        // Each unit of cycle length multiplies the bits in reach by 1 + 4 pairs / size. Stop while
        // they are a small part of all, or no swap would succeed.
        for (int64_t reach = 16; d_budget < kLongestCycle; ++d_budget) {
            reach += reach * 4 * pairs / d_size;
            if (reach > 4 * int64_t(d_size))
                break;
        }
    }

    std::vector<int> run()
    {
        bool clean = false;
        for (int sweep = 0; sweep < kRepairSweeps && !clean; ++sweep) {
            clean = true;
            for (int at = 0; at < d_size; ++at)
                if (faulty(at) && !repair(at))
                    clean = false;
        }
        return d_bit;
    }

private:
    bool repair(int at)
    {
        for (int tries = 0; tries < kRepairTries; ++tries) {
            const int partner = d_random.below(d_size);
            exchange(at, partner);
            if (!faulty(at) && !faulty(partner))
                return true;
            exchange(at, partner);
        }
        return false;
    }

    void exchange(int a, int b)
    {
        std::swap(d_bit[a], d_bit[b]);
        d_position[d_bit[a]] = a;
        d_position[d_bit[b]] = b;
    }

    bool faulty(int at) const
    {
        const int bit = d_bit[at];
        for (int near = std::max(0, at - d_spread); near <= std::min(d_size - 1, at + d_spread);
             ++near)
            if (near != at && std::abs(d_bit[near] - bit) <= d_spread)
                return true;
        return d_twin[bit] != bit && returns(bit, at, d_budget);
    }

    /// Whether a walk from \p at comes back to \p origin. It alternates a step on the air, at a
    /// cost of 1 for every two bits, with a free jump to a twin.
    bool returns(int origin, int at, int budget) const
    {
        for (int near = std::max(0, at - 2 * budget); near <= std::min(d_size - 1, at + 2 * budget);
             ++near) {
            const int bit = d_bit[near], left = budget - (std::abs(near - at) + 1) / 2;
            for (int twin = d_twin[bit]; near != at && twin != bit; twin = d_twin[twin])
                if (twin == origin || (left > 0 && returns(origin, d_position[twin], left)))
                    return true;
        }
        return false;
    }

    const std::vector<int>& d_twin;
    int d_size;
    SplitMix d_random;
    std::vector<int> d_bit, d_position;
    int d_spread = int(isqrt(d_size / 16)), d_budget = 0;
};

} // namespace

std::vector<int> spread_interleaver(const std::vector<int>& twin)
{
    return SpreadSearch(twin).run();
}

} // namespace gr::pcpm
