// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/quantise.h"
#include "fec/sccc_layout.h"
#include "fec/siso.h"

#include <algorithm>

namespace gr::pcpm {
namespace {

/// With fewer doubtful bits than this share of the parity bits, the paths that compete are far
/// apart and plain maxima decode as well as sums. Found by simulation, at rates from 1/3 to 0.94.
constexpr double kFewDoubts = 0.035;

class ScccDecoder : public Decoder
{
public:
    explicit ScccDecoder(std::shared_ptr<const Sccc::Layout> layout)
        : d_layout(std::move(layout)), d_grid(d_layout->grid),
          d_inner(Siso::Role::inner, d_grid.rows), d_outer(Siso::Role::outer, d_grid.steps),
          d_received(d_layout->sent.size()), d_channel(d_layout->cells()),
          d_systematic(d_grid.cells()), d_from_inner(d_grid.cells()), d_from_outer(d_grid.cells()),
          d_posterior(size_t(d_grid.steps) * kColumns)
    {
        d_grid.mark_padding(d_channel.data());
    }

    void load(const float* llr, bool new_frame) override
    {
        quantise(llr, d_received.size(), kUnitsPerNat, kChannelLimit, d_received.data());
#pragma GCC unroll 8
        for (size_t i = 0; i < d_received.size(); ++i)
            d_channel[d_layout->sent[i]] = d_received[i];
        if (new_frame) {
            d_maxima = false;
            d_inner.reset();
            d_outer.reset();
            d_inner_input = d_systematic.data();
        }
        d_outer.pass_channel(outer_ports(d_systematic.data()));
        d_inner.set_end_metrics(tail_metrics());
    }

    Progress iterate() override
    {
        d_inner.run({&d_channel[d_grid.cells()], d_inner_input, d_layout->to_outer.data(),
                     d_from_inner.data(), nullptr, d_systematic.data()},
                    d_maxima);
        const Progress progress = d_outer.run(outer_ports(d_from_outer.data()), d_maxima);
        d_inner_input = d_from_outer.data();
        d_maxima = d_outer.doubtful_bits() < kFewDoubts * double(d_received.size() - d_grid.k);
        return progress;
    }

    /// The inner code's parity gets 0: the kernel does not compute it.
    void extrinsic(float* llr) const override
    {
        for (int cell : d_layout->sent) {
            const int row = cell / kColumns, column = cell % kColumns;
            int sum = 0;
            if (row < d_grid.rows)
                sum = d_from_inner[cell] + d_from_outer[d_layout->to_inner[row].cell_of(column)] -
                      2 * d_channel[cell];
            *llr++ = float(sum) / kUnitsPerNat;
        }
    }

    void read(uint8_t* bits, float* llr) const override
    {
        d_grid.read(d_posterior.data(), bits, llr);
    }

private:
    Siso::Ports outer_ports(int16_t* out)
    {
        return {d_channel.data(), d_from_inner.data(), d_layout->to_inner.data(), out,
                d_posterior.data()};
    }

    /// Each state has one way through the tail.
    std::array<int, 4> tail_metrics() const
    {
        std::array<int, 4> metrics{};
        for (unsigned state = 0; state < 4; ++state) {
            Rsc rsc{state >> 1, state & 1};
            for (int at = d_layout->tail_cell(); at < d_layout->cells(); at += 2) {
                const uint8_t bit = rsc.tail_bit();
                metrics[state] += bit * d_channel[at] + rsc.step(bit) * d_channel[at + 1];
            }
        }
        return metrics;
    }

    std::shared_ptr<const Sccc::Layout> d_layout;
    OuterGrid d_grid;
    Siso d_inner, d_outer;
    bool d_maxima = false;
    AlignedVector<int16_t> d_received, d_channel, d_systematic, d_from_inner, d_from_outer,
        d_posterior;
    const int16_t* d_inner_input = d_systematic.data(); // until the outer code has run
};

} // namespace

std::unique_ptr<Decoder> Sccc::make_decoder() const
{
    return std::make_unique<ScccDecoder>(d_layout);
}

} // namespace gr::pcpm
