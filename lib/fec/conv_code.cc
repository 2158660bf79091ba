// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/conv_layout.h"
#include "fec/limits.h"
#include "fec/polynomial_code.h"
#include "fec/puncturing.h"
#include "fec/quantise.h"
#include "fec/siso.h"
#include "fec/spread_interleaver.h"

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

    for (int index : spread_interleaver(twin))
        sent.push_back(cells[index]);
}

ConvCode::ConvCode(int k, double rate)
    : Code(k, checked_length(k, rate, kMinConvRate)),
      d_layout(std::make_shared<const Layout>(k, n()))
{
}

ConvCode::ConvCode(int k, ConvPolynomials polynomials)
    : ConvCode(std::make_shared<const Own>(k, std::move(polynomials)))
{
}

ConvCode::ConvCode(std::shared_ptr<const Own> own)
    : Code(own->k, int(own->sent.size())), d_own(std::move(own))
{
}

const ConvPolynomials* ConvCode::polynomials() const { return d_own ? &d_own->given : nullptr; }

int ConvCode::states() const { return d_own ? d_own->trellis.states : 4; }

void ConvCode::encode(const uint8_t* bits, uint8_t* coded) const
{
    if (d_own)
        return d_own->encode(bits, coded);
    thread_local std::vector<uint8_t> scratch;
    scratch.assign(d_layout->grid.cells(), 0);
    uint8_t* cell = scratch.data();
    d_layout->grid.encode(bits, cell);
    std::transform(d_layout->sent.begin(), d_layout->sent.end(), coded,
                   [cell](int at) { return cell[at]; });
}

std::unique_ptr<Decoder> ConvCode::make_decoder() const
{
    return d_own ? make_polynomial_decoder(d_own) : std::make_unique<ConvDecoder>(d_layout);
}

} // namespace gr::pcpm
