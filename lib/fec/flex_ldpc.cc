// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/flex_ldpc.h"
#include "common/numeric.h"
#include "common/splitmix.h"
#include "fec/lifting.h"
#include "fec/limits.h"

#include <map>
#include <mutex>

namespace gr::pcpm {
namespace {

/// A protograph in the manner of a raptor code. Its core rows end in a staircase; each later row
/// has a parity column of its own, so the rate falls as rows are added.
struct FlexGraph {
    int columns; ///< of information
    int hidden;  ///< the first so many are not sent
    int core;
    std::vector<uint64_t> rows; ///< bit j: it has column j, of the information and the staircase
};

const FlexGraph kFlexGraphs[] = {
#include "fec/flex_graphs.inc"
};

/// The first graph was fitted to m = 2, up to this rate, and the second to m = 3.
constexpr int kMostQuaternaryRate = 144;

const FlexGraph& flex_graph(int rate, int m)
{
    return kFlexGraphs[m == 2 && rate <= kMostQuaternaryRate ? 0 : 1];
}

/// 16 sizes to the octave, so that few need lifting.
int circulant_size(int k, const FlexGraph& graph)
{
    const int least = std::max(ceil_div(k, graph.columns), 16); // smaller ones have light words
    int step = 1;
    while (32 * step < least)
        step *= 2;
    return ceil_div(least, step) * step;
}

/// With all the graph's rows. They are few and small, so none is dropped.
const ParityChecks& lifted(const FlexGraph& graph, int z)
{
    static std::mutex mutex;
    static std::map<std::pair<const FlexGraph*, int>, ParityChecks> known;
    const std::lock_guard lock(mutex);
    ParityChecks& checks = known[{&graph, z}];
    if (checks.rows.empty())
        checks = lift(graph.rows, graph.columns, graph.core, z);
    return checks;
}

} // namespace

int flex_rate_steps(double rate)
{
    const double steps = std::floor(rate * kFlexRateSteps + 0.5);
    require(steps >= kLeastFlexRate && steps <= kMostFlexRate, "rate is ", rate,
            "; it must be from 0.25 to 0.9");
    return int(steps);
}

int flex_length(int k, int rate, int m)
{
    require_range("k", k, kLeastFlexK, kMostFlexK);
    require_range("m", m, 2, 3);
    const FlexGraph& graph = flex_graph(rate, m);
    const int whole_core = k + (graph.core - graph.hidden) * circulant_size(k, graph);
    return m * ceil_div(std::max(ceil_div(k * kFlexRateSteps, rate), whole_core), m);
}

FlexLdpc::FlexLdpc(int k, double rate, int m)
    : Code(k, flex_length(k, flex_rate_steps(rate), m)), d_m(m), d_rate_steps(flex_rate_steps(rate))
{
    const FlexGraph& graph = flex_graph(d_rate_steps, m);
    const int z = circulant_size(k, graph), first = graph.hidden * z;
    ParityChecks checks = lifted(graph, z);
    checks.confirmations =
        z < 32 ? 3 : 1; // a small core has light words, which later rows overturn
    checks.shortened = graph.columns * z - k;
    checks.rows.resize(ceil_div(n() - k + first, z));
    checks.columns = graph.columns + int(checks.rows.size());
    checks.sent = SplitMix(n()).permutation(n());
    for (int& bit : checks.sent)
        bit += first + (bit + first < k ? 0 : checks.shortened);
    d_checks = std::make_shared<const ParityChecks>(std::move(checks));
}

void FlexLdpc::encode(const uint8_t* bits, uint8_t* coded) const
{
    require_bits(bits, k());
    thread_local std::vector<uint8_t> word;
    word.assign(size_t(d_checks->columns) * d_checks->z, 0);
    std::copy_n(bits, k(), word.data());
    d_checks->encode(d_checks->core_rows, word.data(), coded);
}

int FlexLdpc::edges() const { return d_checks->edges(); }

std::unique_ptr<Decoder> FlexLdpc::make_decoder() const { return make_ldpc_decoder(d_checks); }

} // namespace gr::pcpm
