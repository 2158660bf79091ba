// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/numeric.h"
#include "fec/ldpc_kernel.h"
#include "fec/parity_checks.h"
#include "fec/quantise.h"

#include <algorithm>

namespace gr::pcpm {
namespace {

class LdpcDecoder : public Decoder
{
public:
    explicit LdpcDecoder(std::shared_ptr<const ParityChecks> checks)
        : d_checks(std::move(checks)), d_z(d_checks->z), d_stride(ldpc_padded(d_z)),
          d_turn(d_checks->columns), d_channel(d_checks->sent.size()), d_received(d_channel.size()),
          d_totals(2 * d_turn.size() * d_stride)
    {
        // Between iterations a column rests as its last row turned it.
        size_t degree = 0;
        for (const auto& row : d_checks->rows) {
            degree = std::max(degree, row.size());
            for (const auto& [column, shift] : row)
                d_turn[column] = shift;
        }
        for (const auto& row : d_checks->rows)
            for (const auto& [column, shift] : row) {
                d_write_at.push_back(column * 2 * d_stride);
                d_read_at.push_back(d_write_at.back() + wrap(shift - d_turn[column], d_z));
                d_turn[column] = shift;
            }
        std::vector<int> places;
        places.reserve(d_turn.size() * d_z);
        for (int column = 0; column < d_checks->columns; ++column)
            for (int i = 0; i < d_z; ++i)
                places.push_back(total_at(column, i));
        d_sent_at.reserve(d_channel.size());
        for (int bit : d_checks->sent)
            d_sent_at.push_back(places[bit]);
        d_messages.resize(d_read_at.size() * d_stride);
        d_scratch.resize((degree + 5) * d_stride);
    }

    void load(const float* llr, bool new_frame) override
    {
        d_settled = new_frame ? 0 : d_settled;
        if (new_frame) {
            for (auto* values : {&d_channel, &d_totals, &d_messages})
                std::fill(values->begin(), values->end(), 0);
            for (int bit = information_bits(); bit < d_checks->information_columns * d_z; ++bit)
                d_totals[total_at(bit / d_z, bit % d_z)] = kLdpcChannelLimit;
        }
        quantise(llr, d_received.size(), -kLdpcUnitsPerNat, kLdpcChannelLimit, d_received.data());
        std::transform(d_received.begin(), d_received.end(), d_channel.begin(), d_channel.begin(),
                       std::minus<int16_t>());
        const int16_t* change = d_channel.data();
        int16_t* totals = d_totals.data();
#pragma GCC unroll 4
        for (const int at : d_sent_at)
            totals[at] = int16_t(totals[at] + *change++);
        d_channel.swap(d_received);
        for (size_t at = 0; at < d_totals.size(); at += 2 * size_t(d_stride))
            std::copy_n(&d_totals[at], d_z, &d_totals[at + d_z]);
    }

    Progress iterate() override
    {
        d_unsettled = 0;
        size_t first = 0;
        bool settled = true;
        for (int i = 0; i < int(d_checks->rows.size()); ++i) {
            const size_t degree = d_checks->rows[i].size();
            const size_t wanting =
                update_layer({d_z, int(degree), &d_read_at[first], &d_write_at[first],
                              d_totals.data(), &d_messages[first * d_stride], d_scratch.data()});
            first += degree;
            d_unsettled += wanting;
            settled &= wanting == 0 || (d_checks->core_rows > 0 && i >= d_checks->core_rows);
        }
        d_settled = settled ? d_settled + 1 : 0;
        return d_settled >= d_checks->confirmations ? Progress::certain
               : settled                            ? Progress::consistent
                                                    : Progress::searching;
    }

    float unsettled() const override
    {
        return float(d_unsettled) / float(d_checks->rows.size() * d_z);
    }

    void extrinsic(float* llr) const override
    {
        // Apart, so that the compiler vectorises the second loop.
        int16_t* total = d_received.data();
#pragma GCC unroll 4
        for (const int at : d_sent_at)
            *total++ = d_totals[at];
        for (size_t i = 0; i < d_channel.size(); ++i)
            llr[i] = float(d_channel[i] - d_received[i]) / kLdpcUnitsPerNat;
    }

    void read(uint8_t* bits, float* llr) const override
    {
        for (int column = 0, left = information_bits(); left > 0; ++column, left -= d_z) {
            const int16_t* total = &d_totals[total_at(column, 0)];
            const int count = std::min(left, d_z);
            if (bits)
                bits = std::transform(total, total + count, bits, [](int16_t x) { return x < 0; });
            for (int i = 0; llr && i < count; ++i)
                *llr++ = float(-total[i]) / kLdpcUnitsPerNat;
        }
    }

private:
    int information_bits() const
    {
        return d_checks->information_columns * d_z - d_checks->shortened;
    }
    int total_at(int column, int i) const
    {
        return column * 2 * d_stride + i - d_turn[column] + (i < d_turn[column] ? d_z : 0);
    }

    std::shared_ptr<const ParityChecks> d_checks;
    int d_z, d_stride;
    int d_settled = 0; // iterations running
    size_t d_unsettled = 0;
    std::vector<int> d_turn, d_read_at, d_write_at, d_sent_at;
    AlignedVector<int16_t> d_channel;
    mutable AlignedVector<int16_t> d_received; // scratch, by sent bit
    AlignedVector<int16_t> d_totals, d_messages, d_scratch;
};

} // namespace

std::unique_ptr<Decoder> make_ldpc_decoder(std::shared_ptr<const ParityChecks> checks)
{
    return std::make_unique<LdpcDecoder>(std::move(checks));
}

} // namespace gr::pcpm
