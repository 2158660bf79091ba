// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/listed_ldpc.h"
#include "common/splitmix.h"
#include "fec/circulant_search.h"
#include "fec/limits.h"

namespace gr::pcpm {
namespace {

/// A bit's total has 16 bits, which leaves each of so many checks 4 nats.
constexpr int kMostChecksOnBit = 256;

void sort_columns(const char* what, std::vector<int>& columns, int n)
{
    std::sort(columns.begin(), columns.end());
    for (size_t i = 0; i < columns.size(); ++i) {
        require(columns[i] >= 0 && columns[i] < n, what, " has the column ", columns[i],
                "; they must be from 0 to ", n - 1);
        require(i == 0 || columns[i] != columns[i - 1], what, " has the column ", columns[i],
                " twice");
    }
}

LdpcChecks in_order(LdpcChecks matrix)
{
    require_range("the matrix's number of columns", matrix.n, 2, LdpcChecks::kMostColumns);
    require_range("the matrix's number of rows", matrix.checks.size(), 1, LdpcChecks::kMostColumns);
    check_iterations(matrix.iterations);
    size_t ones = 0;
    for (const std::vector<int>& check : matrix.checks)
        ones += check.size();
    require_range("the matrix's number of ones", ones, 1, LdpcChecks::kMostOnes);
    require(matrix.n - int(matrix.checks.size()) <= kMaxK, "the matrix leaves at least ",
            matrix.n - matrix.checks.size(), " information bits; the limit is ", kMaxK);
    std::vector<int> degrees(matrix.n);
    for (std::vector<int>& check : matrix.checks) {
        sort_columns("a check", check, matrix.n);
        for (const int column : check)
            require(++degrees[column] <= kMostChecksOnBit, "column ", column, " has more than ",
                    kMostChecksOnBit, " ones, which is the limit");
    }
    sort_columns("information", matrix.information, matrix.n);
    sort_columns("punctured", matrix.punctured, matrix.n);
    return matrix;
}

} // namespace

Ldpc::Listed::Listed(LdpcChecks checked_here)
    : given(in_order(std::move(checked_here))), encoder(given.n, given.checks, given.information)
{
    given.information = encoder.information();
    const size_t k = given.information.size();
    require(k > 0, "the matrix has as many independent rows as its ", given.n,
            " columns, which leaves no information bit");
    require_range("k", k, 1, kMaxK);
    for (int column = 0; column < given.n; ++column)
        if (!std::binary_search(given.punctured.begin(), given.punctured.end(), column))
            sent.push_back(column);
    require(sent.size() > k, "punctured leaves ", sent.size(), " bits to send; there must be more ",
            "than the ", k, " of the information");
    if (given.interleaved) {
        std::vector<int> order = SplitMix(sent.size()).permutation(int(sent.size()));
        for (int& at : order)
            at = sent[at];
        sent.swap(order);
    }

    ParityChecks found = find_circulants(given.n, given.checks);
    const std::vector<int> places = std::exchange(found.sent, {});
    for (const int column : sent)
        found.sent.push_back(places[column]);
    for (const int column : given.information)
        found.information.push_back(places[column]);
    layers = std::make_shared<const ParityChecks>(std::move(found));
}

void Ldpc::Listed::encode(const uint8_t* bits, uint8_t* coded) const
{
    thread_local std::vector<uint8_t> scratch;
    scratch.resize(given.n);
    uint8_t* word = scratch.data();
    encoder.encode(given.checks, bits, word);
    std::transform(sent.begin(), sent.end(), coded, [word](int at) { return word[at]; });
}

} // namespace gr::pcpm
