// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/numeric.h"
#include "fec/ldpc_kernel.h"
#include "fec/parity_checks.h"
#include "fec/quantise.h"

#include <algorithm>

namespace gr::pcpm {
namespace {

/// The loose bits of a row are gathered into spare columns, which the kernel takes for circulants.
/// What it adds to them is then added to the bits themselves.
class LdpcDecoder : public Decoder
{
public:
    explicit LdpcDecoder(std::shared_ptr<const ParityChecks> checks)
        : d_checks(std::move(checks)), d_z(d_checks->z), d_stride(ldpc_padded(d_z)),
          d_turn(d_checks->columns), d_channel(d_checks->sent.size()), d_received(d_channel.size())
    {
        // Between iterations a column rests as its last row turned it.
        for (const auto& row : d_checks->rows)
            for (auto circulant = row.rbegin(); circulant != row.rend(); ++circulant)
                d_turn[circulant->column] = circulant->shift;
        const std::vector<int> degrees = column_degrees();
        int most = 0, most_loose = 0;
        for (size_t row = 0; row < d_checks->rows.size(); ++row) {
            add_layer(row, degrees);
            most = std::max(most, d_layers.back().degree);
            most_loose = std::max(most_loose, d_layers.back().loose);
        }
        std::vector<int> places;
        places.reserve(d_turn.size() * d_z);
        for (int column = 0; column < d_checks->columns; ++column)
            for (int i = 0; i < d_z; ++i)
                places.push_back(total_at(column, i));
        d_sent_at.reserve(d_channel.size());
        for (int bit : d_checks->sent)
            d_sent_at.push_back(places[bit]);
        for (int bit : d_checks->information)
            d_information_at.push_back(places[bit]);
        d_totals.resize(spare_column(most_loose));
        d_messages.resize(d_read_at.size() * d_stride);
        d_scratch.resize(size_t(most + 5) * d_stride);
        d_gathered.resize(size_t(most_loose) * d_z);
    }

    void load(const float* llr, bool new_frame) override
    {
        d_settled = new_frame ? 0 : d_settled;
        d_reheard = d_settled > 0;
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
        for (int at = 0; at < absent_bit(); at += 2 * d_stride)
            std::copy_n(&d_totals[at], d_z, &d_totals[at + d_z]);
        d_totals[absent_bit()] = kSurelyZero;
    }

    Progress iterate() override
    {
        d_unsettled = 0;
        size_t first = 0;
        bool settled = true;
        const Loose* loose = d_loose.data();
        for (int i = 0; i < int(d_layers.size()); ++i) {
            const Layer& layer = d_layers[i];
            gather(loose, layer.loose);
            const size_t wanting = update_layer({d_z, layer.degree, d_read_at.data() + first,
                                                 d_write_at.data() + first, d_totals.data(),
                                                 d_messages.data() + first * d_stride,
                                                 d_scratch.data(), layer.message_limit});
            scatter(loose, layer.loose);
            first += layer.degree;
            loose += size_t(layer.loose) * d_z;
            d_unsettled += wanting;
            settled &= wanting == 0 || (d_checks->core_rows > 0 && i >= d_checks->core_rows);
        }
        d_settled = settled ? d_settled + 1 : 0;
        d_reheard &= settled;
        const bool confirmed = d_settled >= d_checks->confirmations && !in_doubt();
        return confirmed ? Progress::certain : settled ? Progress::consistent : Progress::searching;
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
        for (const int at : d_information_at) {
            if (bits)
                *bits++ = d_totals[at] < 0;
            if (llr)
                *llr++ = float(-d_totals[at]) / kLdpcUnitsPerNat;
        }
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
    static constexpr int16_t kSurelyZero = 20000;
    struct Layer {
        int degree, loose; // columns of the kernel's, and how many of them are spare ones
        int16_t message_limit;
    };
    /// Where a loose bit's total is before its row, and after it.
    struct Loose {
        int from, to;
    };

    /// A column follows the code's own. Its first cell is read for a check that lacks a loose bit,
    /// and its second is written.
    int absent_bit() const { return d_checks->columns * 2 * d_stride; }
    int spare_column(int i) const { return absent_bit() + (1 + i) * 2 * d_stride; }

    /// The most checks on any bit of each column.
    std::vector<int> column_degrees() const
    {
        std::vector<int> degrees(d_turn.size()),
            loose(d_checks->loose.empty() ? 0 : d_turn.size() * d_z);
        for (const auto& bits : d_checks->loose)
            for (const int bit : bits)
                if (bit >= 0)
                    degrees[bit / d_z] = std::max(degrees[bit / d_z], ++loose[bit]);
        for (const auto& row : d_checks->rows)
            for (const auto& circulant : row)
                ++degrees[circulant.column];
        return degrees;
    }

    /// The kernel writes a column once, so a row's further circulants in it are loose too.
    void add_layer(size_t row, const std::vector<int>& degrees)
    {
        std::vector<int> loose =
            d_checks->loose.empty() ? std::vector<int>() : d_checks->loose[row];
        std::vector<ParityChecks::Circulant> own;
        for (const ParityChecks::Circulant& circulant : d_checks->rows[row]) {
            const auto same = [&](const auto& other) { return other.column == circulant.column; };
            if (std::none_of(own.begin(), own.end(), same))
                own.push_back(circulant);
            else
                for (int i = 0; i < d_z; ++i)
                    loose.push_back(circulant.column * d_z + (i + circulant.shift) % d_z);
        }
        int heaviest = 1;
        const size_t first = d_loose.size();
        for (const int bit : loose)
            d_loose.push_back(
                {bit < 0 ? absent_bit() : total_at(bit / d_z, bit % d_z), absent_bit() + 1});
        for (const auto& [column, shift] : own) {
            d_write_at.push_back(column * 2 * d_stride);
            d_read_at.push_back(d_write_at.back() + wrap(shift - d_turn[column], d_z));
            d_turn[column] = shift;
            heaviest = std::max(heaviest, degrees[column]);
        }
        for (size_t i = 0; i < loose.size(); ++i)
            if (const int bit = loose[i]; bit >= 0) {
                d_loose[first + i].to = total_at(bit / d_z, bit % d_z);
                heaviest = std::max(heaviest, degrees[bit / d_z]);
            }
        const int spare = int(loose.size()) / d_z;
        for (int i = 0; i < spare; ++i) {
            d_write_at.push_back(spare_column(i));
            d_read_at.push_back(spare_column(i));
        }
        const int limit = std::min(kLdpcMessageLimit, (INT16_MAX - kLdpcChannelLimit) / heaviest);
        d_layers.push_back({int(own.size()) + spare, spare, int16_t(limit)});
    }

    void gather(const Loose* loose, int columns)
    {
        int16_t *totals = d_totals.data(), *gathered = d_gathered.data();
        const int z = d_z;
        for (int column = 0; column < columns; ++column, loose += z, gathered += z) {
            for (int i = 0; i < z; ++i)
                gathered[i] = totals[loose[i].from];
            std::copy_n(gathered, z, totals + spare_column(column));
        }
    }

    void scatter(const Loose* loose, int columns)
    {
        int16_t* totals = d_totals.data();
        const int16_t* gathered = d_gathered.data();
        const int z = d_z;
        for (int column = 0; column < columns; ++column, loose += z, gathered += z) {
            const int16_t* updated = totals + spare_column(column);
            for (int i = 0; i < z; ++i) {
                int16_t* total = totals + loose[i].to;
                total[0] = total[z] = int16_t(*total + updated[i] - gathered[i]);
            }
        }
    }

    /// A light code word that is wrong shows as a few weak bits. The demodulator's next pass mostly
    /// overturns it.
    bool in_doubt() const
    {
        constexpr int weak = 6 * kLdpcUnitsPerNat, most_weak = 4, most_waited = 6;
        const int end = 2 * d_stride *
                        (d_checks->core_rows ? d_checks->information_columns + d_checks->core_rows
                                             : d_checks->columns);
        int count = 0;
        for (int at = 0; at < end; at += 2 * d_stride)
            count += int(std::count_if(&d_totals[at], &d_totals[at + d_z],
                                       [](int16_t total) { return std::abs(total) < weak; }));
        return count > most_weak && !d_reheard && d_settled < most_waited;
    }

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
    int d_settled = 0;      // iterations running
    bool d_reheard = false; // it has stayed settled through new values from the demodulator
    size_t d_unsettled = 0;
    std::vector<int> d_turn, d_read_at, d_write_at, d_sent_at, d_information_at;
    std::vector<Layer> d_layers;
    std::vector<Loose> d_loose;
    AlignedVector<int16_t> d_channel;
    mutable AlignedVector<int16_t> d_received; // scratch, by sent bit
    AlignedVector<int16_t> d_totals, d_messages, d_scratch, d_gathered;
};

} // namespace

std::unique_ptr<Decoder> make_ldpc_decoder(std::shared_ptr<const ParityChecks> checks)
{
    return std::make_unique<LdpcDecoder>(std::move(checks));
}

} // namespace gr::pcpm
