// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/quantise.h"
#include "fec/sccc_layout.h"
#include "fec/siso.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::pcpm {
namespace {

/// With fewer doubtful bits than this share of the parity bits, the paths that compete are far
/// apart and plain maxima decode as well as sums. Found by simulation, at rates from 1/3 to 0.94.
constexpr double kFewDoubts = 0.035;

/// With 8 bits the channel's mean magnitude is so many units, unless a nat would then be more than
/// the second number: sure bits must still stand out.
constexpr float kNarrowMean = 8, kMostNarrowUnitsPerNat = 2;
/// A word that 8 bits have not settled in so many iterations goes back to 16.
constexpr int kFinishingTries = 2, kEasyTries = 5;

/// With fewer doubtful bits from the channel, maxima do all the work. Fitted to simulations at
/// rates from 1/3 to 0.94: it is about 0.8 dB above a long code's threshold, and more for a short
/// one.
double doubts_of_easy_word(double k, double n)
{
    return (0.93 - 8 / std::sqrt(k)) * std::sqrt(1 - k / n) * (n - k);
}

/// The two codes and all that passes between them, with LLRs of one width.
template <class T>
struct Turbo {
    explicit Turbo(const Sccc::Layout& of)
        : layout(of), inner(siso::Role::inner, of.grid.rows),
          outer(siso::Role::outer, of.grid.steps), channel(of.tail_cell() + kColumns),
          systematic(of.grid.cells()), from_inner(systematic.size()), from_outer(systematic.size()),
          posterior(size_t(of.grid.steps) * kColumns)
    {
    }

    siso::Ports<T> outer_ports(T* out)
    {
        return {channel.data(), from_inner.data(), layout.to_inner.data(), out, posterior.data()};
    }

    void load(const T* received)
    {
        // Scattered loads cost less than scattered stores. A local, because stores to bytes may
        // alias any member.
        T* cells = channel.data();
#pragma GCC unroll 8
        for (const auto& [cell, bit] : layout.by_cell)
            cells[cell] = received[bit];
        outer.pass_channel(outer_ports(systematic.data()));
        weigh_tail();
    }

    void reset()
    {
        inner.reset();
        outer.reset();
        fresh = true;
    }

    Decoder::Progress iterate()
    {
        const T* inner_input = (std::exchange(fresh, false) ? systematic : from_outer).data();
        inner.run({&channel[layout.grid.cells()], inner_input, layout.to_outer.data(),
                   from_inner.data(), nullptr, systematic.data()});
        return outer.run(outer_ports(from_outer.data()), units_per_nat);
    }

    /// Each state has one way through the tail.
    void weigh_tail()
    {
        std::array<int, 4> metrics{};
        for (unsigned state = 0; state < 4; ++state) {
            Rsc rsc{state >> 1, state & 1};
            for (int at = layout.tail_cell(); at < layout.cells(); at += 2) {
                const uint8_t bit = rsc.tail_bit();
                metrics[state] += bit * channel[at] + rsc.step(bit) * channel[at + 1];
            }
        }
        inner.set_end_metrics(metrics);
    }

    /// The inner code's parity gets 0: the kernel does not compute it.
    void extrinsic(float* llr) const
    {
        const float nats = 1 / units_per_nat;
        for (int cell : layout.sent) {
            const int row = cell / kColumns, column = cell % kColumns;
            int sum = 0;
            if (row < layout.grid.rows)
                sum = from_inner[cell] + from_outer[layout.to_inner[row].cell_of(column)] -
                      2 * channel[cell];
            *llr++ = float(sum) * nats;
        }
    }

    void read(uint8_t* bits, float* llr) const
    {
        layout.grid.read(posterior.data(), units_per_nat, bits, llr);
    }

    const Sccc::Layout& layout;
    float units_per_nat = kUnitsPerNat;
    bool fresh = true; ///< the outer code has not run yet
    Siso<T> inner, outer;
    AlignedVector<T> channel, systematic, from_inner, from_outer, posterior;
};

/// Works with 16 bits while a word is hard, and with 8 once few bits are in doubt.
class ScccDecoder : public Decoder
{
public:
    explicit ScccDecoder(std::shared_ptr<const Sccc::Layout> layout)
        : d_layout(std::move(layout)), d_count(d_layout->sent.size()),
          d_parity_bits(double(d_count) - d_layout->grid.k), d_wide(*d_layout), d_narrow(*d_layout),
          d_received(ceil_div<size_t>(d_count, kColumns) * kColumns), d_narrowed(d_received.size())
    {
        d_layout->grid.mark_padding(d_wide.channel.data());
        narrow(d_wide.channel.data(), d_wide.channel.size(), 0.5f, kNarrowChannelLimit,
               d_narrow.channel.data());
    }

    void load(const float* llr, bool new_frame) override
    {
        if (!new_frame && d_is_narrow)
            widen();
        quantise(llr, d_count, kUnitsPerNat, kChannelLimit, d_received.data());
        const Magnitudes sums = magnitudes_of(d_received.data(), d_count, kDoubtful);
        // Maxima do not mind the scale, so it suits the word.
        d_narrow.units_per_nat =
            std::min(kNarrowMean * kUnitsPerNat * float(d_count) / float(sums.total + 1),
                     kMostNarrowUnitsPerNat);
        d_is_narrow =
            new_frame && d_has_time &&
            sums.shortfall < kDoubtful * doubts_of_easy_word(d_layout->grid.k, double(d_count));
        d_wide_loaded = !d_is_narrow;
        d_narrow_tries = d_is_narrow ? kEasyTries : kFinishingTries;
        d_few_doubts = d_is_narrow;
        if (new_frame) {
            d_wide.reset();
            d_narrow.reset();
        }
        if (d_is_narrow) {
            convert(d_received, kNarrowChannelLimit, d_narrowed);
            d_narrow.load(d_narrowed.data());
        } else {
            d_wide.load(d_received.data());
        }
    }

    void allow_iterations(int most) override { d_has_time = most > kEasyTries; }

    Progress iterate() override
    {
        if (d_few_doubts && d_narrow_tries > 0) {
            if (!d_is_narrow)
                make_narrow();
            const Progress progress = d_narrow.iterate();
            d_narrow_tries -= progress == Progress::searching;
            return progress;
        }
        if (d_is_narrow)
            widen();
        const Progress progress = d_wide.iterate();
        d_few_doubts = d_wide.outer.doubtful_bits() < kFewDoubts * d_parity_bits;
        return progress;
    }

    void extrinsic(float* llr) const override
    {
        d_is_narrow ? d_narrow.extrinsic(llr) : d_wide.extrinsic(llr);
    }

    void read(uint8_t* bits, float* llr) const override
    {
        d_is_narrow ? d_narrow.read(bits, llr) : d_wide.read(bits, llr);
    }

private:
    void convert(const AlignedVector<int16_t>& from, int limit, AlignedVector<int8_t>& to) const
    {
        narrow(from.data(), from.size(), d_narrow.units_per_nat / kUnitsPerNat, limit, to.data());
    }

    void make_narrow()
    {
        const float ratio = d_narrow.units_per_nat / kUnitsPerNat;
        convert(d_wide.channel, kNarrowChannelLimit, d_narrow.channel);
        convert(d_wide.systematic, kNarrowChannelLimit, d_narrow.systematic);
        convert(d_wide.from_outer, kNarrowLimit, d_narrow.from_outer);
        d_narrow.fresh = false;
        d_narrow.inner.take_over(d_wide.inner, ratio);
        d_narrow.outer.take_over(d_wide.outer, ratio);
        d_narrow.weigh_tail();
        d_is_narrow = true;
    }

    void widen()
    {
        if (!std::exchange(d_wide_loaded, true))
            d_wide.load(d_received.data());
        d_is_narrow = false;
        if ((d_wide.fresh = d_narrow.fresh))
            return;
        const float ratio = kUnitsPerNat / d_narrow.units_per_nat;
        for (size_t i = 0; i < d_wide.from_outer.size(); ++i) {
            const float extrinsic = ratio * float(d_narrow.from_outer[i] - d_narrow.systematic[i]);
            d_wide.from_outer[i] =
                int16_t(d_wide.systematic[i] +
                        std::clamp(int(extrinsic), -kExtrinsicLimit, kExtrinsicLimit));
        }
        d_wide.inner.take_over(d_narrow.inner, ratio);
        d_wide.outer.take_over(d_narrow.outer, ratio);
    }

    std::shared_ptr<const Sccc::Layout> d_layout;
    size_t d_count;
    double d_parity_bits;
    Turbo<int16_t> d_wide;
    Turbo<int8_t> d_narrow;
    AlignedVector<int16_t> d_received;
    AlignedVector<int8_t> d_narrowed;
    bool d_few_doubts = false, d_is_narrow = false, d_wide_loaded = false;
    bool d_has_time = true; // maxima need an iteration more
    int d_narrow_tries = 0; // that are left
};

} // namespace

std::unique_ptr<Decoder> Sccc::make_decoder() const
{
    return std::make_unique<ScccDecoder>(d_layout);
}

} // namespace gr::pcpm
