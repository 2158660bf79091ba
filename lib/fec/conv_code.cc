// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/splitmix.h"
#include "fec/conv_layout.h"
#include "fec/limits.h"
#include "fec/puncturing.h"
#include "fec/quantise.h"
#include "fec/siso.h"

#include <algorithm>
#include <numeric>

namespace gr::pcpm {
namespace {

/// The first step after \p t such that ones at the two give no parity that is sent, or -1. Ones at
/// t and t + 3 j give the parity 1, then 110 repeated, with the last 0 turned into a 1.
int silent_partner(const std::vector<bool>& has_parity, int t)
{
    for (int later = t + 1; !has_parity[t] && later < int(has_parity.size()); ++later) {
        const bool in_phase = (later - t) % 3 == 0;
        if (in_phase != has_parity[later])
            return in_phase ? later : -1;
    }
    return -1;
}

constexpr int kRepairSweeps = 3, kRepairTries = 32, kLongestCycle = 6;

/// SC-CPM's interleaver. run() gives the code bit that is sent at each position.
///
/// Bits that are close in the code are sent far apart. Beyond that, \p twin links into rings the
/// bits of which any two form a code word (twin[i] == i for the others). Two such words whose bits
/// are neighbours on the air make an error event of only twice the modulation's least distance, so
/// short cycles of them are removed as well.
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

class ConvDecoder : public Decoder
{
public:
    explicit ConvDecoder(std::shared_ptr<const ConvCode::Layout> layout)
        : d_layout(std::move(layout)), d_grid(d_layout->grid),
          d_siso(siso::Role::alone, d_grid.steps), d_received(d_layout->sent.size()),
          d_channel(d_grid.cells()), d_extrinsic(d_grid.cells()),
          d_posterior(size_t(d_grid.steps) * kColumns)
    {
        d_grid.mark_padding(d_channel.data());
    }

    void load(const float* llr, bool new_frame) override
    {
        quantise(llr, d_received.size(), kUnitsPerNat, kChannelLimit, d_received.data());
        for (size_t i = 0; i < d_received.size(); ++i)
            d_channel[d_layout->sent[i]] = d_received[i];
        if (new_frame)
            d_siso.reset();
    }

    Progress iterate() override
    {
        return d_siso.run(
            {d_channel.data(), nullptr, nullptr, d_extrinsic.data(), d_posterior.data()});
    }

    void extrinsic(float* llr) const override
    {
        for (int cell : d_layout->sent)
            *llr++ = float(d_extrinsic[cell]) / kUnitsPerNat;
    }

    void read(uint8_t* bits, float* llr) const override
    {
        d_grid.read(d_posterior.data(), kUnitsPerNat, bits, llr);
    }

private:
    std::shared_ptr<const ConvCode::Layout> d_layout;
    OuterGrid d_grid;
    Siso<int16_t> d_siso;
    AlignedVector<int16_t> d_received, d_channel, d_extrinsic, d_posterior;
};

} // namespace

ConvCode::Layout::Layout(int k, int n) : grid(k, false)
{
    const int steps = k + kTailSteps;
    std::vector<bool> has_parity(steps);
    // Above rate 3/4 a run would join its blind inputs into code words of weight 2.
    for (int t : keep_evenly(steps, n - steps, 3 * (n - steps) >= steps ? 8 : 1))
        has_parity[t] = true;

    std::vector<int> cells, index_of_step;
    for (int t = 0; t < steps; ++t) {
        index_of_step.push_back(int(cells.size()));
        cells.push_back(grid.systematic_cell(t));
        if (has_parity[t])
            cells.push_back(grid.parity_cell(t));
    }
    // A step is the partner of at most one earlier step, so each swap adds a lone bit to a ring.
    std::vector<int> twin(n);
    std::iota(twin.begin(), twin.end(), 0);
    for (int t = 0; t < steps; ++t)
        if (const int later = silent_partner(has_parity, t); later >= 0)
            std::swap(twin[index_of_step[t]], twin[index_of_step[later]]);

    for (int index : SpreadSearch(twin).run())
        sent.push_back(cells[index]);
}

ConvCode::ConvCode(int k, double rate)
    : Code(k, checked_length(k, rate, kMinConvRate)),
      d_layout(std::make_shared<const Layout>(k, n()))
{
}

void ConvCode::encode(const uint8_t* bits, uint8_t* coded) const
{
    thread_local std::vector<uint8_t> scratch;
    scratch.assign(d_layout->grid.cells(), 0);
    uint8_t* cell = scratch.data();
    d_layout->grid.encode(bits, cell);
    std::transform(d_layout->sent.begin(), d_layout->sent.end(), coded,
                   [cell](int at) { return cell[at]; });
}

std::unique_ptr<Decoder> ConvCode::make_decoder() const
{
    return std::make_unique<ConvDecoder>(d_layout);
}

} // namespace gr::pcpm
